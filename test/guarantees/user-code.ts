/* eslint ava/assertion-arguments: off -- The rule crashes on a message that is a parameter. */
import {getEventListeners} from 'node:events';
import {Readable} from 'node:stream';
import test, {type ExecutionContext} from 'ava';
import {serve, type Protocol} from '../helpers/server.js';
import {inTime} from './helpers/in-time.js';
import {inTurn} from './helpers/in-turn.js';
import {assertNothingLeft} from './helpers/assert-nothing-left.js';
import {observePromise, observeStream} from './helpers/observe.js';
import {Resources} from './helpers/resources.js';
import {distantTimeouts} from './helpers/scenario.js';

type Code = (...parameters: any[]) => any;
type Api = 'promise' | 'stream';

/** A place where the client calls code that is not its own. */
type Place = {
	event?: string;
	path?: string;
	/** What a throw becomes, if not a `RequestError`. */
	name?: string;
	/** The result is not waited for. */
	isSynchronous?: boolean;
	api?: Api;
	protocol?: Protocol;
	options?(code: Code): Record<string, unknown>;
};

const hook = (name: string) => (code: Code) => ({hooks: {[name]: [code]}});
const retry = (name: string) => (code: Code) => ({retry: {limit: 1, delay: () => 0, [name]: code}});
const jar = (name: string) => (code: Code) => ({cookieJar: {getCookieString: () => '', setCookie() {}, [name]: code}});
const store = (name: string) => (code: Code) => ({cache: Object.assign(new Map(), {[name]: code})});
const source = (create: (code: Code) => unknown): Place => ({name: 'UploadError', options: code => ({method: 'PUT', body: create(code)})});
const listener = (event: string, path?: string): Place => ({event, path, isSynchronous: true});

async function * oneChunkThen(code: Code) {
	yield 'first';
	await code();
}

const places: Record<string, Place> = {
	'an init hook': {options: hook('init'), isSynchronous: true},
	'a beforeRequest hook': {options: hook('beforeRequest')},
	'a beforeRedirect hook': {options: hook('beforeRedirect'), path: '/redirect'},
	'a beforeRetry hook': {options: code => ({...hook('beforeRetry')(code), retry: {limit: 1, delay: () => 0}}), path: '/error'},
	'a beforeCache hook': {options: code => ({...hook('beforeCache')(code), cache: new Map()}), isSynchronous: true},
	'an afterResponse hook': {options: hook('afterResponse'), api: 'promise'},
	'a beforeError hook': {options: hook('beforeError'), path: '/error'},
	'retry.shouldRetry': {options: retry('shouldRetry'), path: '/error'},
	'retry.calculateDelay': {options: retry('calculateDelay'), path: '/error'},
	'retry.delay': {options: retry('delay'), path: '/error', isSynchronous: true},
	'retry.jitter': {options: retry('jitter'), path: '/error', isSynchronous: true},
	followRedirect: {options: followRedirect => ({followRedirect}), path: '/redirect', isSynchronous: true},
	stringifyJson: {options: stringifyJson => ({stringifyJson, method: 'PUT', json: {}}), isSynchronous: true},
	parseJson: {
		options: parseJson => ({parseJson, responseType: 'json'}), name: 'ParseError', isSynchronous: true, api: 'promise',
	},
	'a request function': {options: request => ({request})},
	createConnection: {options: createConnection => ({createConnection}), isSynchronous: true},
	dnsLookup: {options: dnsLookup => ({dnsLookup, hooks: {beforeRequest: [useName]}})},
	'dnsLookup for HTTP/2': {options: dnsLookup => ({dnsLookup, hooks: {beforeRequest: [useName]}}), protocol: 'http2'},
	checkServerIdentity: {options: checkServerIdentity => ({https: {checkServerIdentity}}), isSynchronous: true, protocol: 'https'},
	'checkServerIdentity for HTTP/2': {options: checkServerIdentity => ({https: {checkServerIdentity}}), isSynchronous: true, protocol: 'http2'},
	'a jar\'s getCookieString': {options: jar('getCookieString')},
	'a jar\'s setCookie': {options: jar('setCookie')},
	'a jar\'s setCookie for HTTP/2': {options: jar('setCookie'), protocol: 'http2'},
	'a store\'s get': {options: store('get'), name: 'CacheError'},
	'throttle.key': {options: key => ({throttle: {key}}), isSynchronous: true},
	'a throttle store\'s consume': {options: consume => ({throttle: {store: {consume}}}), name: 'ThrottleError'},
	'an iterator body': source(code => ({[Symbol.asyncIterator]: () => ({next: code})})),
	'a generator body': source(oneChunkThen),
	'a generator body for HTTP/2': {...source(oneChunkThen), protocol: 'http2'},
	'a Node stream body': source(code => Readable.from(oneChunkThen(code))),
	'a web stream body': source(code => new ReadableStream({pull: code}, {highWaterMark: 0})),
	'a request listener': listener('request'),
	'a redirect listener': listener('redirect', '/redirect'),
	'a response listener': listener('response'),
	'an uploadProgress listener': listener('uploadProgress'),
	'a downloadProgress listener': listener('downloadProgress'),
	'a socket listener': {...listener('socket'), api: 'stream'},
	'a data listener': {...listener('data'), api: 'stream'},
};

function useName(options: any) {
	options.url.hostname = 'name.begot.test';
}

type Run = {code: Code; options?: Record<string, unknown>; onStart?(request: any, controller: AbortController): void};

async function run(t: ExecutionContext, place: Place, api: Api, {code, options, onStart}: Run) {
	const {client, url, sockets} = await serve(t, (request, response) => {
		request.resume().on('end', () => {
			response.writeHead({'/redirect': 302, '/error': 500}[request.url!] ?? 200, {location: '/', 'set-cookie': 'a=b', 'cache-control': 'max-age=600'}).end('{}');
		});
	}, place.protocol);
	const resources = new Resources();
	const controller = new AbortController();
	const all = {
		timeout: distantTimeouts, retry: {limit: 0}, signal: controller.signal, ...place.options?.(code), ...options,
	};

	const request: any = resources.track(() => (api === 'stream' ? client.stream : client)(url + (place.path ?? '/'), all));
	if (place.event) {
		request.on(place.event, code);
	}

	const ended = api === 'stream' ? observeStream(request.on('retry', () => {})) : observePromise(request);
	onStart?.(request, controller);
	const outcome = await inTime(ended, `The ${api}`);
	await assertNothingLeft(t, resources, sockets, api);
	t.is(getEventListeners(controller.signal, 'abort').length, 0, api);
	return outcome;
}

const exits: Record<string, NonNullable<Run['onStart']>> = {
	AbortError(_request, controller) {
		controller.abort();
	},
	CancelError: request => request.cancel(),
	TimeoutError() {},
};

/** On a busy machine a deadline may pass before the code is reached, which would prove nothing. It then tries a later one. */
async function runStuck(t: ExecutionContext, place: Place, api: Api, exit: string, total = 100): ReturnType<typeof run> { // eslint-disable-line max-params
	let started: [unknown, AbortController];
	let wasReached = false;
	const outcome = await run(t, place, api, {
		options: exit === 'TimeoutError' ? {timeout: {...distantTimeouts, total}} : {},
		onStart(...parameters) {
			started = parameters;
		},
		async code() {
			wasReached = true;
			setImmediate(() => {
				exits[exit](...started);
			});
			return new Promise(() => {});
		},
	});
	if (wasReached || total > 5000) {
		t.true(wasReached);
		return outcome;
	}

	return runStuck(t, place, api, exit, total * 4);
}

const apisOf = (place: Place): Api[] => place.api ? [place.api] : ['promise', 'stream'];

for (const [title, place] of Object.entries(places)) {
	const expectFailure = async (t: ExecutionContext, code: Code) => Promise.all(apisOf(place).map(async api => inTurn(async () => {
		const {error, events} = await run(t, place, api, {code});
		t.like(error, {name: place.name ?? 'RequestError', cause: {message: 'Broken'}}, api);
		t.deepEqual(events, ['error', 'close'], api);
	})));

	test(`${title} that throws fails the request`, async t => {
		await expectFailure(t, () => {
			throw new Error('Broken');
		});
	});

	if (place.isSynchronous) {
		continue;
	}

	test(`${title} that rejects fails the request`, async t => {
		await expectFailure(t, async () => {
			throw new Error('Broken');
		});
	});

	test(`${title} that never finishes yields to the signal, cancel() and timeout.total`, async t => {
		const cases = apisOf(place).flatMap(api => Object.keys(exits).map(name => ({api, name}))).filter(({api, name}) => api === 'promise' || name !== 'CancelError');
		await Promise.all(cases.map(async ({api, name}) => inTurn(async () => {
			const {error, events} = await runStuck(t, place, api, name);
			t.like({name: error?.name, events}, {name, events: ['error', 'close']}, `${api}: ${error?.message}`);
		})));
	});
}

// These are meant to be synchronous, but an `async` slipped in must not take the process down with an unhandled rejection.
const listeners = Object.keys(places).filter(title => places[title].event);
for (const title of ['an init hook', 'a beforeCache hook', 'retry.delay', 'retry.jitter', 'followRedirect', 'throttle.key', 'checkServerIdentity', ...listeners]) {
	test(`${title} that rejects leaves no unhandled rejection`, async t => {
		await Promise.all(apisOf(places[title]).map(async api => inTurn(async () => {
			const {events} = await run(t, places[title], api, {
				async code() {
					throw new Error(`Broken: ${title}`);
				},
			});
			t.regex(events.join(' '), /^(end|error close)/, api);
		})));
	});
}

const oddValues = {
	undefined,
	null: null,
	'a symbol': Symbol('odd'),
	'an object without a prototype': Object.create(null),
	'a frozen error': Object.freeze(new Error('Frozen')),
	'an error with odd fields': Object.assign(new Error('Odd'), {message: 42, stack: 42, code: {}}),
	'an error that is its own cause': (error => Object.assign(error, {cause: error}))(new Error('Circular')),
};

for (const [kind, value] of Object.entries(oddValues)) {
	test(`throwing ${kind} fails the request with a message`, async t => {
		const hooks = ['an init hook', 'a beforeRequest hook', 'a beforeRetry hook', 'a beforeError hook'];
		const titles = [...hooks, 'parseJson', 'a store\'s get', 'a throttle store\'s consume', 'a generator body', 'a response listener', 'a request function'];
		await Promise.all(titles.map(async title => inTurn(async () => {
			const {error} = await run(t, places[title], 'promise', {
				code() {
					throw value;
				},
			});
			t.is(error?.name, places[title].name ?? 'RequestError', title);
			t.regex(error.message, /\S/, title);
			t.notRegex(error.message, /Cannot read|is not a function|Cannot convert/, title);
		})));
	});
}
