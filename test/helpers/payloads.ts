import {Blob, Buffer} from 'node:buffer';
import {Readable} from 'node:stream';
import {ReadableStream} from 'node:stream/web';

const pieces = () => [Buffer.from('pay'), Buffer.from('load')];

/** Makers of each kind of body that can be sent only once. All spell `payload`. */
export const oneShotBodies: Record<string, () => any> = {
	'a Node stream': () => Readable.from(pieces()),
	'a web stream': () => new ReadableStream({
		start(controller) {
			for (const piece of pieces()) {
				controller.enqueue(piece);
			}

			controller.close();
		},
	}),
	* 'a generator'() {
		yield * pieces();
	},
	async * 'an async generator'() {
		yield * pieces();
	},
	'an iterator': () => pieces().values(),
};

/** Makers of each kind of body whose length is known. All spell `payload`. */
export const sizedBodies: Record<string, () => any> = {
	'a string': () => 'payload',
	'a Buffer': () => Buffer.from('payload'),
	'a Uint8Array view': () => new TextEncoder().encode('<<payload>>').subarray(2, 9),
	'a DataView': () => new DataView(new TextEncoder().encode('<<payload>>').buffer, 2, 7),
	'an ArrayBuffer': () => new TextEncoder().encode('payload').buffer,
	'a Blob': () => new Blob(['pay', 'load']),
	'a File': () => new File(['payload'], 'notes.txt'),
};

/** Makers of bodies of unknown length that start over each time they are iterated. All spell `payload`. */
export const iterableBodies: Record<string, () => any> = {
	'an array': () => ['pay', Buffer.from('load')],
	'a Set': () => new Set(pieces()),
	'an async iterable': () => ({
		async * [Symbol.asyncIterator]() {
			yield 'pay';
			yield new TextEncoder().encode('load');
		},
	}),
};

export const replayableBodies = {...sizedBodies, ...iterableBodies};
