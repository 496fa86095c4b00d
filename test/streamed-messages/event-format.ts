import {Buffer} from 'node:buffer';
import test from 'ava';
import {createParser} from 'eventsource-parser';
import fc from 'fast-check';
import {ResponseSizeError} from '../../source/index.js';
import {
	answering, drain, everyByte, lineOfText, offsets, seeded,
} from './helpers/messages.js';

const message = (data: string, id = '', event = 'message') => ({event, data, id});
const type = 'text/event-stream';

const cases: Record<string, [string, unknown[]]> = {
	'fields with and without a space': ['event:add\nid: 7\ndata:  two\n\n', [message(' two', '7', 'add')]],
	'several data lines': ['data: a\ndata\ndata: b\n\n', [message('a\n\nb')]],
	'empty data': ['data\n\ndata\ndata\n\n', [message(''), message('\n')]],
	'comments and unknown fields': [': hello\nother: 1\nData: no\ndata: a\n\n', [message('a')]],
	'a type without data': ['event: lost\n\ndata: a\n\n', [message('a')]],
	'an ID that carries over': ['id: 1\ndata: a\n\ndata: b\n\nid\ndata: c\n\n', [message('a', '1'), message('b', '1'), message('c')]],
	'an ID without data': ['id: 1\n\ndata: a\n\n', [message('a', '1')]],
	'an ID with a null': ['id: 1\n\nid: 2\0\ndata: a\n\n', [message('a', '1')]],
	'every line ending': ['data: a\r\rdata: b\r\n\r\ndata: c\n\rdata: d\r\r', ['a', 'b', 'c', 'd'].map(data => message(data))],
	'one byte order mark': ['\uFEFFdata: a\n\n\uFEFFdata: b\n\n', [message('a')]],
	'text that only looks like a byte order mark': ['ï»¿data: a\n\n', []],
	'no blank line after the last': ['data: a\n\nid: 2\ndata: b\n', [message('a'), message('b', '2')]],
	'no line ending after the last': ['data: a\n\ndata: b', [message('a'), message('b')]],
	'a last one without data': ['data: a\n\nevent: b\n: bye', [message('a')]],
	'a log line after the last': ['data: a\n\n[warn] closing\n', [message('a')]],
	'nothing but padding and comments': ['   \n: wait\nping: 1\n\n', []],
	'JSON between them': ['{"a":1}\n\ndata: a\n\n', [message('a')]],
};

for (const [name, [text, messages]] of Object.entries(cases)) {
	test(`events with ${name}`, async t => {
		const bytes = Buffer.from(text);
		t.deepEqual(await drain(answering(bytes, type).events()), {messages});
		t.deepEqual(await drain(answering(bytes, type, everyByte(bytes)).events()), {messages});
	});
}

test('events are UTF-8 whatever the charset says', async t => {
	const bytes = Buffer.concat([Buffer.from('data: é'), Buffer.from([0xFF, 0x0A, 0x0A])]);
	t.deepEqual(await drain(answering(bytes, 'Text/Event-Stream; charset=latin1').events()), {messages: [message('é\uFFFD')]});
});

test('events come out the same however the bytes are split', async t => {
	const event = fc.record({
		event: fc.constantFrom('message', 'añadir'), id: lineOfText, lines: fc.array(lineOfText, {minLength: 1, maxLength: 3}), ending: fc.constantFrom('\n', '\r', '\r\n'),
	});
	await fc.assert(fc.asyncProperty(fc.array(event, {maxLength: 5}), fc.boolean(), offsets, async (events, hasMark, offsets) => {
		const text = events.map(({event, id, lines, ending}) => [`event: ${event}`, ': ping', `id: ${id}`, ...lines.map(line => `data: ${line}`), '', ''].join(ending)).join('');
		const result = await drain(answering(Buffer.from((hasMark ? '\uFEFF' : '') + text), type, offsets).events());
		return t.deepEqual(result, {messages: events.map(({event, id, lines}) => message(lines.join('\n'), id, event))});
	}), seeded);
});

test('any mix of lines gives the events that another parser finds', async t => {
	const line = fc.tuple(fc.constantFrom('', '', 'data', 'data:', 'data: ', 'event:', 'id:', ':', 'retry:'), fc.oneof(fc.constant(''), lineOfText), fc.constantFrom('\n', '\r', '\r\n'));
	await fc.assert(fc.asyncProperty(fc.array(line, {maxLength: 20, size: 'max'}), offsets, async (lines, offsets) => {
		const text = `${lines.flat().join('')}\n\n`;
		const expected: string[][] = [];
		createParser({onEvent: ({event = 'message', data}) => expected.push([event, data])}).feed(text);
		const {messages} = await drain(answering(Buffer.from(text), type, offsets).events());
		return t.deepEqual(messages.map(({event, data}) => [event, data]), expected);
	}), seeded);
});

test('maxResponseSize is for the bytes of each event, however they are split', async t => {
	const bytes = Buffer.from(`${'data:ééé\r\n\r\n: ping\n: ping\n'.repeat(5)}data:é\ndata:\n\n`);
	for (const offsets of [[], everyByte(bytes)]) {
		const {messages, error} = await drain(answering(bytes, type, offsets).events('', {maxResponseSize: 11}));
		t.is(messages.length, 5);
		t.true(error instanceof ResponseSizeError);
	}
});
