import {Buffer, isUtf8} from 'node:buffer';

type Decoder = InstanceType<typeof TextDecoder>;

const multiByteCharsets = new Set(['utf-16le', 'utf-16be', 'gbk', 'gb18030', 'big5', 'euc-jp', 'iso-2022-jp', 'shift_jis', 'euc-kr']);

// What bytes 0x80 to 0x9F mean in windows-1252. Node 20's decoder gives control characters for them.
const windows1252High = '\u20AC\u0081\u201A\u0192\u201E\u2026\u2020\u2021\u02C6\u2030\u0160\u2039\u0152\u008D\u017D\u008F'
	+ '\u0090\u2018\u2019\u201C\u201D\u2022\u2013\u2014\u02DC\u2122\u0161\u203A\u0153\u009D\u017E\u0178';

const parameter = /;\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;]*))/g;

let lastContentType: string | undefined;
let lastDecoder: Decoder | undefined;

function findDecoder(contentType: string): Decoder | undefined {
	const match = [...contentType.matchAll(parameter)].find(([, name]) => name!.toLowerCase() === 'charset');
	try {
		const decoder = match && new TextDecoder((match[2] ?? match[3]!).trim().replace(/^'(.*)'$/, '$1'));
		return decoder?.encoding === 'utf-8' ? undefined : decoder; // eslint-disable-line unicorn/text-encoding-identifier-case
	} catch {
		return undefined;
	}
}

/** The decoder for a declared charset, or `undefined` for UTF-8. Responses in a row mostly share their type, so the last is kept. */
function decoderFor(contentType: string | undefined): Decoder | undefined {
	if (contentType !== lastContentType) {
		lastDecoder = findDecoder(String(contentType));
		lastContentType = contentType;
	}

	return lastDecoder;
}

function decodeWindows1252(bytes: Buffer): string {
	const wide = Buffer.allocUnsafe(bytes.length * 2);
	for (let index = 0; index < bytes.length; index++) { // eslint-disable-line unicorn/no-for-loop
		const byte = bytes[index]!;
		wide.writeUInt16LE(byte >= 0x80 && byte <= 0x9F ? windows1252High.codePointAt(byte - 0x80)! : byte, index * 2);
	}

	return wide.toString('utf16le');
}

function decodeWithCharset(bytes: Buffer, decoder: Decoder): string {
	// Servers often put a single-byte label on UTF-8, and real single-byte text is almost never valid UTF-8.
	if (!multiByteCharsets.has(decoder.encoding) && isUtf8(bytes)) {
		return bytes.toString();
	}

	if (decoder.encoding === 'windows-1252') {
		return decodeWindows1252(bytes);
	}

	return decoder.decode(bytes);
}

function decodeWithEncoding(bytes: Buffer, encoding: BufferEncoding): string {
	if (!Buffer.isEncoding(encoding)) {
		throw new TypeError(`Unknown encoding: ${String(encoding)}`);
	}

	const text = bytes.toString(encoding);
	return text.startsWith('\uFEFF') ? text.slice(1) : text;
}

/** Decodes a body by `encoding`, else by its byte order mark, else by its declared charset, else as UTF-8. */
export function decodeText(bytes: Buffer, contentType: string | undefined, encoding?: BufferEncoding): string {
	if (encoding) {
		return decodeWithEncoding(bytes, encoding);
	}

	if (bytes[0] === 0xEF && bytes[1] === 0xBB && bytes[2] === 0xBF) {
		return bytes.toString('utf8', 3);
	}

	if (bytes[0] === 0xFF && bytes[1] === 0xFE) {
		return new TextDecoder('utf-16le').decode(bytes);
	}

	if (bytes[0] === 0xFE && bytes[1] === 0xFF) {
		return new TextDecoder('utf-16be').decode(bytes);
	}

	const decoder = decoderFor(contentType);
	return decoder ? decodeWithCharset(bytes, decoder) : bytes.toString();
}
