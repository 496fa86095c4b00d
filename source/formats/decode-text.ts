import {Buffer, isUtf8} from 'node:buffer';

type Decoder = {encoding: string; decode(bytes: Uint8Array): string};
type EncodingStandard = {TextDecoder: new (label: string) => Decoder};

const multiByteCharsets = new Set(['utf-16le', 'utf-16be', 'gbk', 'gb18030', 'big5', 'euc-jp', 'iso-2022-jp', 'shift_jis', 'euc-kr']);

const parameter = /;\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;]*))/g;

let lastContentType: string | undefined;
let lastDecoder: Decoder | undefined;

/** Node's own decoders have other tables than the Encoding standard, and differ between its versions. */
const loadStandard = (): EncodingStandard => process.getBuiltinModule('node:module').createRequire(import.meta.url)('@exodus/bytes/encoding.js') as EncodingStandard;

function findDecoder(contentType: string): Decoder | undefined {
	const match = [...contentType.matchAll(parameter)].find(([, name]) => name!.toLowerCase() === 'charset');
	const label = (match?.[2] ?? match?.[3] ?? '').trim().replace(/^'(.*)'$/, '$1');
	if (/^(?:utf-?8)?$/i.test(label)) {
		return undefined;
	}

	const standard = loadStandard();
	try {
		const decoder = new standard.TextDecoder(label);
		return decoder.encoding === 'utf-8' ? undefined : decoder; // eslint-disable-line unicorn/text-encoding-identifier-case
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

function decodeWithCharset(bytes: Buffer, decoder: Decoder): string {
	// Servers often put a single-byte label on UTF-8, and real single-byte text is almost never valid UTF-8.
	if (!multiByteCharsets.has(decoder.encoding) && isUtf8(bytes)) {
		return bytes.toString();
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
