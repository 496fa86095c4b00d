export type BodySource = {
	/** Gives the next bytes, or `undefined` at the end. */
	read(): Promise<Uint8Array | undefined>;
	cancel(): void;
};

/** Programs written for `fetch` drop responses unread, and count on their connections being closed. */
const dropped = new FinalizationRegistry<BodySource>(source => {
	source.cancel();
});

/** A byte stream that reads from the source only when it is itself read. */
export function bodyStream(source: BodySource): ReadableStream<Uint8Array> {
	let isCanceled = false;
	const stream = new ReadableStream({
		type: 'bytes',
		async pull(controller) {
			const chunk = await source.read();
			if (isCanceled) {
				return;
			}

			if (chunk) {
				// A copy, since a byte stream takes the whole buffer away, and others may share it.
				controller.enqueue(new Uint8Array(chunk));
			} else {
				dropped.unregister(source);
				controller.close();
				(controller.byobRequest as ReadableStreamBYOBRequest | null | undefined)?.respond(0);
			}
		},
		cancel() {
			isCanceled = true;
			source.cancel();
		},
	});

	dropped.register(stream, source, source);
	return stream;
}
