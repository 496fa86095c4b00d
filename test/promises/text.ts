/* eslint-disable unicorn/text-encoding-identifier-case -- Labels are spelled as servers and callers spell them. */
import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import test, {type ExecutionContext} from 'ava';
import fc from 'fast-check';
import got from '../../source/index.js';
import {serveBody} from '../helpers/serve-body.js';
import {serve} from '../helpers/server.js';

const hex = (digits: string) => Buffer.from(digits, 'hex');
const utf16le = (text: string) => Buffer.from(text, 'utf16le');
const utf16be = (text: string) => utf16le(text).swap16();
const mark = '\uFEFF';
const seeded = {seed: 20_261_221, numRuns: 100};

/** Gives a function that has the client read the given bytes under the given content-type. */
async function textReader(t: ExecutionContext) {
	let next: {bytes: Buffer; type: string};
	const {url} = await serve(t, (_request, response) => response.writeHead(200, {'content-type': next.type}).end(next.bytes));
	return async (bytes: Buffer, type: string) => {
		next = {bytes, type};
		return (await got(url)).body;
	};
}

const document = '{"word":"grün 😀"}';

for (const [name, bytes, charset, expected] of [
	['UTF-8 without a label', Buffer.from(document), undefined, document],
	['UTF-8 with a mark', Buffer.from(mark + document), undefined, document],
	['UTF-16LE with a mark', utf16le(mark + document), undefined, document],
	['UTF-16BE with a mark', utf16be(mark + document), undefined, document],
	['UTF-8 with a mark that overrules the label', Buffer.from(mark + document), 'shift_jis', document],
	['UTF-16LE with a mark that overrules the label', utf16le(mark + document), 'utf-8', document],
	['UTF-16BE with a mark that overrules the label', utf16be(mark + document), 'utf-16', document],
	['UTF-16LE by label', utf16le(document), 'utf-16le', document],
	['UTF-16BE by label', utf16be(document), 'utf-16be', document],
	['UTF-16 that happens to be valid UTF-8', utf16le('"plain"'), 'utf-16', '"plain"'],
	['ISO-8859-1', hex('226772fc6e22'), 'iso-8859-1', '"grün"'],
	['ISO-8859-2', hex('22b3f364bc22'), 'iso-8859-2', '"łódź"'],
	['ISO-8859-15', hex('22a422'), 'iso-8859-15', '"€"'],
	['windows-1251', hex('22ece8f022'), 'windows-1251', '"мир"'],
	['KOI8-R', hex('22cdc9d222'), 'koi8-r', '"мир"'],
	['Shift_JIS', hex('2293fa967b22'), 'Shift_JIS', '"日本"'],
	['EUC-JP', hex('22c6fccbdc22'), 'euc-jp', '"日本"'],
	['ISO-2022-JP, which is valid UTF-8', hex('221b2442467c4b5c1b284222'), 'iso-2022-jp', '"日本"'],
	['GBK', hex('22d6d0cec422'), 'gb2312', '"中文"'],
	['GBK that happens to be valid UTF-8', hex('22d2bb22'), 'gbk', '"一"'],
	['Big5', hex('22a4a4a4e522'), 'big5', '"中文"'],
	['EUC-KR', hex('22c7d1b1db22'), 'euc-kr', '"한글"'],
	['EUC-KR with the syllables that Windows added', hex('228c63b9e622'), 'ks_c_5601-1987', '"똠방"'],
	['Big5 with Hong Kong characters, one of them two code points', hex('229def886222'), 'big5-hkscs', '"嘅\u00CA\u0304"'],
	['GBK with the euro and four-byte sequences', hex('2280a2e39439fc3622'), 'gbk', '"€€😀"'],
	['GB18030 as of 2022', hex('22a6d922'), 'gb18030', '"\uFE10"'],
	['Shift_JIS with a private character, and 0x7F and 0x80 as themselves', hex('22f0407f8022'), 'windows-31j', '"\uE000\u007F\u0080"'],
	['Shift_JIS whose broken last character does not swallow the quote', hex('228122'), 'sjis', '"\uFFFD"'],
	['EUC-JP with JIS X 0212', hex('228fb0a122'), 'x-euc-jp', '"丂"'],
	['ISO-8859-16', hex('22aaba22'), 'iso-8859-16', '"Șș"'],
	['KOI8-U with its Belarusian letters', hex('22aebe22'), 'koi8-u', '"ўЎ"'],
	['x-user-defined', hex('228022'), 'x-user-defined', '"\uF780"'],
	['UTF-8 mislabelled as ISO-8859-1', Buffer.from(document), 'iso-8859-1', document],
	['UTF-8 mislabelled as windows-1251', Buffer.from(document), 'windows-1251', document],
	['UTF-8 mislabelled as UTF-16', Buffer.from(document), 'utf-16', document],
	['UTF-8 mislabelled as UTF-16BE', Buffer.from(` ${document}`), 'utf-16be', ` ${document}`],
	['UTF-8 mislabelled as unicode', Buffer.from('7'), 'unicode', '7'],
	['UTF-8 mislabelled as ASCII', Buffer.from(document), 'us-ascii', document],
	['UTF-8 under an unknown label', Buffer.from(document), 'no-such-charset', document],
	['UTF-8 under a label that names an object property', Buffer.from(document), 'constructor', document],
	['UTF-8 under an empty label', Buffer.from(document), '""', document],
	['invalid UTF-8', hex('2261ff22'), 'utf-8', '"a\uFFFD"'],
] as Array<[string, Buffer, string | undefined, string]>) {
	test(`text and JSON are read from ${name}`, async t => {
		const headers = {'content-type': charset ? `application/json; charset=${charset}` : 'application/json'};
		const {url} = await serveBody(t, bytes, headers);
		t.like(await got(url), {body: expected, rawBody: bytes});
		t.is(await got(url).text(), expected);
		t.deepEqual(await got(url).json(), JSON.parse(expected));
		t.deepEqual((await got(url, {responseType: 'json'})).body, JSON.parse(expected));

		const [error] = await once(got.stream((await serveBody(t, bytes, headers, 400)).url), 'error');
		t.is(error.response.body, expected);
	});
}

test('bytes 0x80 to 0x9F are windows-1252 under each of its labels', async t => {
	const read = await textReader(t);
	const bytes = Buffer.from(Array.from({length: 32}, (_, index) => 0x80 + index));
	for (const label of ['windows-1252', 'cp1252', 'iso-8859-1', 'latin1', 'us-ascii']) {
		t.is(await read(bytes, `text/plain; charset=${label}`), '€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ');
	}
});

test('a UTF-16 label on another type is doubted only for JSON', async t => {
	const read = await textReader(t);
	t.is(await read(Buffer.from(document), 'text/plain; charset=unicode'), document);
	for (const text of ['你好', 'мир', 'あいう']) {
		t.is(await read(utf16le(text), 'text/plain; charset=unicode'), text);
		t.is(await read(utf16be(text), 'text/plain; charset=utf-16be'), text);
	}
});

test('only the first byte order mark is removed', async t => {
	const read = await textReader(t);
	for (const encode of [(text: string) => Buffer.from(text), utf16le, utf16be]) {
		t.is(await read(encode(`${mark}${mark}a${mark}`), 'text/plain'), `${mark}a${mark}`);
		t.is(await read(encode(mark), 'text/plain'), '');
	}
});

test('UTF-16 with half a code unit at its end is read, with a replacement character', async t => {
	const read = await textReader(t);
	for (const encode of [utf16le, utf16be]) {
		t.is(await read(Buffer.concat([encode(`${mark}ab`), hex('63')]), 'text/plain'), 'ab\uFFFD');
	}
});

test('encoding overrides the mark and the label', async t => {
	const {url} = await serveBody(t, hex('fffe93fa'), {'content-type': 'text/plain; charset=shift_jis'});
	t.is((await got(url, {encoding: 'hex'})).body, 'fffe93fa');
	t.is(await got(url, {encoding: 'latin1'}).text(), 'ÿþ\u0093ú');
	t.is(await got(url, {encoding: 'utf8'}).text(), '\uFFFD'.repeat(4));
});

test('encoding removes the mark of UTF-8 and UTF-16LE', async t => {
	for (const encoding of ['utf8', 'utf-8', 'UTF-8', 'utf16le', 'utf-16le', 'ucs2'] as BufferEncoding[]) {
		const {url} = await serveBody(t, Buffer.from(mark + document, encoding));
		t.is(await got(url, {encoding}).text(), document);
		t.deepEqual(await got(url, {encoding}).json(), JSON.parse(document));
	}
});

test('the charset parameter is found however it is spelled, and only there', async t => {
	const read = await textReader(t);
	const others = fc.array(fc.constantFrom('format=flowed', 'x-charset=koi8-r', 'title="a;b"', 'title="; charset=koi8-r"', String.raw`title="\"; charset=koi8-r"`, 'bare'), {maxLength: 3});
	const charset = fc.tuple(
		fc.mixedCase(fc.constant('charset')),
		fc.mixedCase(fc.constantFrom('windows-1251', 'cp1251', 'x-cp1251')),
		fc.constantFrom('', '"'),
	).map(([name, label, quote]) => `${name}=${quote}${label}${quote}`);
	await fc.assert(fc.asyncProperty(others, charset, others, fc.constantFrom(';', '; ', ' ; ', ';\t'), async (before, parameter, after, separator) => {
		const type = ['text/plain', ...before, parameter, ...after].join(separator);
		return await read(hex('ece8f0'), type) === 'мир';
	}), seeded);
	t.pass();
});

test('no content-type makes reading fail, or changes text that has a mark', async t => {
	const read = await textReader(t);
	const fragment = fc.oneof(fc.string(), fc.constantFrom(';', '"', '\\', 'charset=', ';charset=', 'utf-16be', 'iso-2022-kr', 'replacement', 'x-user-defined', 'iso-8859-16', 'gb18030'));
	const type = fc.array(fragment, {maxLength: 6}).map(fragments => `text/plain${fragments.join('')}`);
	const encode = fc.constantFrom((text: string) => Buffer.from(text), utf16le, utf16be);
	await fc.assert(fc.asyncProperty(type, fc.uint8Array(), fc.string({unit: 'binary'}), encode, async (type, bytes, text, encode) => (
		typeof await read(Buffer.from(bytes), type) === 'string' && await read(encode(`${mark}${text}`), type) === text
	)), seeded);
	t.pass();
});

test('valid UTF-8 survives any single-byte or unknown label', async t => {
	const read = await textReader(t);
	const label = fc.constantFrom('latin1', 'ascii', 'iso-8859-5', 'iso-8859-16', 'windows-1250', 'windows-874', 'koi8-u', 'ibm866', 'macintosh', 'x-mac-cyrillic', 'utf-7', 'binary');
	await fc.assert(fc.asyncProperty(fc.string({unit: 'binary'}), label, async (text, label) => await read(Buffer.from(`>${text}`), `text/plain; charset=${label}`) === `>${text}`), seeded);
	t.pass();
});

test('a large text is decoded when it is read, and can be replaced', async t => {
	const body = 'é'.repeat(600_000);
	const {url} = await serve(t, (_request, response) => response.end(body));
	const [read, replaced] = await Promise.all([got(url), got(url)]);
	t.true({...read}.body === body);
	replaced.body = 'other';
	t.is(replaced.body, 'other');
});
