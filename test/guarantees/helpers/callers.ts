import type {Got} from '../../../source/index.js';
import {
	observeDownload, observeMessages, observePromise, observeStream, type Outcome,
} from './observe.js';
import {
	codings, lines, wholeBody, type Content,
} from './stages.js';

/** One way to ask for the body, with the server that suits it. */
export type Caller = {
	retries: number;
	/** One call may be made of several requests. */
	isSeries?: boolean;
	/** What a sound server answers to these request headers. */
	content(coding: string, asked: Record<string, any>): Content;
	/** Gives the promise, stream or iterator, and how it ends. */
	start(client: Got, file: string): [request: unknown, ended: Promise<Outcome>];
};

const observed = <Request>(request: Request, observe: (request: Request) => Promise<Outcome>): [Request, Promise<Outcome>] => [request, observe(request)];

const page: Caller['content'] = coding => codings[coding](wholeBody);

const rangedFile: Caller['content'] = (coding, {range}) => {
	const etag = '"1"';
	const {length} = wholeBody;
	const start = Number(/^bytes=(\d+)-$/.exec(range)?.[1] ?? 0);
	if (start >= length) {
		return {...codings.plain('', {'content-range': `bytes */${length}`}), status: 416};
	}

	return start === 0
		? codings[coding](wholeBody, {etag})
		: {...codings.plain(wholeBody.slice(start), {etag, 'content-range': `bytes ${start}-${length - 1}/${length}`}), status: 206};
};

const feed: Caller['content'] = (coding, {'last-event-id': lastId = -1}) => {
	const events = lines.map((line, id) => `id: ${id}\ndata: ${line}\n\n`).slice(Number(lastId) + 1);
	return events.length > 0
		? codings[coding](events.join(''), {'content-type': 'text/event-stream', vary: 'last-event-id'})
		: {...codings.plain('', {'content-length': 0, vary: 'last-event-id'}), status: 204};
};

const jsonLines: Caller['content'] = coding => codings[coding](lines.map(line => `"${line}"\n`).join(''));

const promise: Caller = {retries: 0, content: page, start: client => observed(client(''), observePromise)};
const stream: Caller = {retries: 0, content: page, start: client => observed(client.stream(''), observeStream)};

const series = (retries: number, content: Caller['content'], start: Caller['start']): Caller => ({
	isSeries: true, retries, content, start,
});

const download: Caller['start'] = (client, file) => observed(client.download('', file), async request => observeDownload(request, file));

export const callers = {
	promise,
	'retrying promise': {...promise, retries: 1},
	stream,
	download: series(0, rangedFile, download),
	'retrying download': series(1, rangedFile, download),
	'resumed stream': series(1, rangedFile, client => observed(client.stream('', {resume: true}), observeStream)),
	'JSON lines': series(0, jsonLines, client => observed(client.jsonLines(''), observeMessages)),
	'reconnecting feed': series(1, feed, client => observed(client.events('', {reconnect: true}), observeMessages)),
};
