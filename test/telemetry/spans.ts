/* eslint ava/assertion-arguments: off -- The rule takes only a literal for a message. */
import {once} from 'node:events';
import process from 'node:process';
import {Readable} from 'node:stream';
import {
	context, propagation, SpanStatusCode, trace,
} from '@opentelemetry/api';
import {MeterProvider, MetricReader} from '@opentelemetry/sdk-metrics';
import {BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor} from '@opentelemetry/sdk-trace-base';
import * as conventions from '@opentelemetry/semantic-conventions';
import {ATTR_URL_TEMPLATE} from '@opentelemetry/semantic-conventions/incubating';
import test from 'ava';
import got from '../../source/index.js';
import {openTelemetry} from '../../source/otel.js';
import {noRetry, serveRaw} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	answer, serveFleet, transports, type Behavior,
} from '../replicas/helpers/fleet.js';
import {eachKind} from '../replicas/helpers/kinds.js';
import {testEveryHop, traceparentsOf} from './helpers/every-hop.js';
import {exporter, traced} from './helpers/sdk.js';

const base = got.extend(openTelemetry());
const ignore = () => undefined;

testEveryHop();

test('a span has the attributes of the stable conventions, and no secret', async t => {
	const {plain, a} = await serveFleet(t, [404], {base});
	const port = Number(new URL(a.url).port);
	const {spans: [span]} = await traced(async () => plain.post('users/{id}', {
		pathParams: {id: 7}, searchParams: 'q=1&sig=s&Signature=s&AWSAccessKeyId=s&X-Goog-Signature=s&access_token=s', username: 'user', password: 'secret',
	}).catch(ignore));
	t.like(span, {name: 'POST /users/{id}', status: {code: SpanStatusCode.ERROR}, instrumentationScope: {name: 'begot'}});
	t.deepEqual(span.attributes, {
		[conventions.ATTR_HTTP_REQUEST_METHOD]: 'POST',
		[conventions.ATTR_SERVER_ADDRESS]: '127.0.0.1',
		[conventions.ATTR_SERVER_PORT]: port,
		[conventions.ATTR_URL_FULL]: `${a.url}/users/7?q=1&sig=REDACTED&Signature=REDACTED&AWSAccessKeyId=REDACTED&X-Goog-Signature=REDACTED&access_token=REDACTED`,
		[ATTR_URL_TEMPLATE]: '/users/{id}',
		[conventions.ATTR_HTTP_RESPONSE_STATUS_CODE]: 404,
		[conventions.ATTR_ERROR_TYPE]: '404',
		[conventions.ATTR_NETWORK_PROTOCOL_VERSION]: '1.1',
		[conventions.ATTR_NETWORK_PEER_ADDRESS]: '127.0.0.1',
		[conventions.ATTR_NETWORK_PEER_PORT]: port,
	});
});

test('the template names the retries too, but not where a redirect leads', async t => {
	const {plain} = await serveFleet(t, [(_request, response, index) => response.writeHead([500, 302, 200][index], {location: '/moved'}).end()], {base});
	const {spans, each} = await traced(async () => plain('users/{id}', {pathParams: {id: 7}}));
	t.deepEqual(spans.map(({name, status}) => [name, status.code]), [['GET /users/{id}', SpanStatusCode.ERROR], ['GET /users/{id}', SpanStatusCode.UNSET], ['GET', SpanStatusCode.UNSET]]);
	t.deepEqual(each(conventions.ATTR_HTTP_REQUEST_RESEND_COUNT), [undefined, 1, 2]);
});

test.serial('a method that is not known is _OTHER, unless the environment lists it', async t => {
	const {origins: [origin]} = await serveFleet(t, [200]);
	const spanOf = async () => (await traced(async () => got.extend(openTelemetry())(origin, {method: 'PROPFIND' as any}))).spans[0];
	t.like(await spanOf(), {name: 'HTTP', attributes: {[conventions.ATTR_HTTP_REQUEST_METHOD]: '_OTHER', [conventions.ATTR_HTTP_REQUEST_METHOD_ORIGINAL]: 'PROPFIND'}});
	process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS = 'GET, PROPFIND';
	t.teardown(() => delete process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS);
	t.like(await spanOf(), {name: 'PROPFIND', attributes: {[conventions.ATTR_HTTP_REQUEST_METHOD]: 'PROPFIND'}});
});

const cutBody: Behavior = (request, response) => {
	response.writeHead(200, {'content-type': request.headers.accept ?? 'text/plain'}).write(' ', () => response.destroy(new Error('Cut')));
};

for (const transport of transports) {
	test(`every span ends, however the call does (${transport})`, async t => {
		const endings: Array<[Behavior, options: () => any, errorType: RegExp]> = [
			['down', () => ({}), /^ECONNREFUSED$/],
			['cut', () => ({}), /^E/],
			[cutBody, () => ({}), /^E/],
			['held', () => ({timeout: {request: 1}}), /^ETIMEDOUT$/],
			['held', () => ({timeout: {request: 1}, throttle: {}}), /^ETIMEDOUT$/],
		];
		for (const [behavior, options, errorType] of endings) {
			const {plain} = await serveFleet(t, [behavior], {base, transport});
			for (const [name, call] of eachKind) {
				const {spans} = await traced(async () => t.throwsAsync(call(plain, t, {...noRetry, ...options()})));
				t.deepEqual(spans.map(({status}) => status.code), [SpanStatusCode.ERROR], name);
				t.regex(String(spans[0].attributes['error.type']), errorType, name);
			}
		}

		const {plain, a} = await serveFleet(t, ['held'], {base, transport});
		for (const [index, [name, call]] of eachKind.entries()) {
			const controller = new AbortController();
			const {spans} = await traced(async () => Promise.allSettled([call(plain, t, {signal: controller.signal}), a.arrival(index).then(() => {
				controller.abort();
			})]));
			t.deepEqual(spans.map(({status, attributes}) => [status.code, attributes['error.type']]), [[SpanStatusCode.UNSET, undefined]], name);
		}
	});

	test(`the caller's code is still traced wherever the call runs it (${transport})`, async t => {
		const {plain} = await serveFleet(t, [(_request, response) => response.write('1', () => setImmediate(() => response.end('2')))], {base, transport});
		await traced(async () => {
			const caller = trace.getActiveSpan();
			const strays = new Set<string>();
			const check = (place: string) => (value?: any) => {
				const span = trace.getTracer('test').startSpan(place);
				if (!span.isRecording() || trace.getActiveSpan() !== caller) {
					strays.add(place);
				}

				span.end();
				return place === 'afterResponse' ? value : undefined;
			};

			async function * body() {
				for (const chunk of ['a', 'b']) {
					check('body')();
					yield chunk;
				}
			}

			await plain.post('item', {body: body(), hooks: Object.fromEntries(['beforeSend', 'afterResponse', 'afterCall'].map(name => [name, [check(name)]]))});
			const stream = plain.stream.post('item', {body: Readable.from(body())});
			for (const event of ['request', 'response', 'uploadProgress', 'downloadProgress', 'data', 'end']) {
				stream.on(event as 'data', check(event));
			}

			await once(stream, 'end');
			t.deepEqual([...strays], []);
		});
	});
}

test('without an active span, a call\'s hops are still in one trace, and two calls are not', async t => {
	const {plain, a} = await serveFleet(t, [500], {base});
	await Promise.allSettled([plain('1'), plain('2')]);
	const traceIds = (path: string) => new Set(traceparentsOf(a.seen.filter(({url}) => url === path)).map(traceparent => traceparent.split('-')[1]));
	t.deepEqual([traceIds('/1').size, traceIds('/2').size, new Set([...traceIds('/1'), ...traceIds('/2')]).size, a.seen.length], [1, 1, 2, 6]);
});

test('a move and a copy are spans, each with its replica, and the loser is no error', async t => {
	const {client, origins} = await serveFleet(t, ['down', 'held', 200], {base});
	const {each, areUnderCaller} = await traced(async () => client('item', {hedgeAfter: 100}));
	t.deepEqual(each('url.full').sort(), origins.map(origin => `${origin}/item`).sort());
	t.deepEqual(each('error.type'), ['ECONNREFUSED', undefined, undefined]);
	t.true(areUnderCaller);
});

test('a cache hit and a hook\'s answer have no span, and a background refresh has one', async t => {
	const {plain, a} = await serveFleet(t, [[200, {'cache-control': 'max-age=60'}]], {base});
	const cached = plain.extend({cache: new Map()});
	const hooks = {beforeRequest: [(): any => ({statusCode: 200, headers: {}, body: ''})]};
	t.is((await traced(async () => [await cached('item'), await cached('item'), await plain('item', {hooks})])).spans.length, 1);
	a.behavior = [200, {'cache-control': 'max-age=0, stale-while-revalidate=60'}];
	const {spans} = await traced(async () => {
		await cached('stale');
		await cached('stale');
		await until(() => a.seen.length === 3);
	});
	t.is(spans.length, 2);
});

test('an upgrade ends its span', async t => {
	const {url} = await serveRaw(t, socket => socket.write('HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\n'));
	const {each} = await traced(async () => {
		const [, socket] = await once(base.stream(url, {dispatcher: false, headers: {connection: 'upgrade', upgrade: 'echo'}}), 'upgrade');
		socket.destroy();
	});
	t.deepEqual(each('http.response.status_code'), [101]);
});

test('the injected context replaces the caller\'s headers, has the baggage, and stays out of the options', async t => {
	const {plain, a} = await serveFleet(t, [200], {base});
	const withBaggage = async (work: () => Promise<any>) => context.with(propagation.setBaggage(context.active(), propagation.createBaggage({tenant: {value: '7'}})), work);
	const {traceparents} = await traced(async () => withBaggage(async () => {
		const {request} = await plain('item', {headers: {Traceparent: 'stale'}});
		t.is(request.options.headers.baggage, undefined);
	}));
	t.deepEqual(traceparentsOf(a.seen), traceparents);
	t.is(a.seen[0].headers.baggage, 'tenant=7');
});

test('it is inherited and combined like any option, and traces once if it is given twice', async t => {
	const {plain} = await serveFleet(t, [200]);
	for (const [client, count] of [[plain, 0], [plain.extend(base).extend(), 1], [plain.extend(openTelemetry(), base, base), 1]] as const) {
		t.is((await traced(async () => client('item'))).spans.length, count);
	}
});

class Reader extends MetricReader {
	protected async onShutdown() {}
	protected async onForceFlush() {}
}

test('providers of the caller\'s get the spans, and a duration for each hop in seconds', async t => {
	const [own, reader] = [new InMemorySpanExporter(), new Reader()];
	const options = {tracerProvider: new BasicTracerProvider({spanProcessors: [new SimpleSpanProcessor(own)]}), meterProvider: new MeterProvider({readers: [reader]})};
	const {plain, a} = await serveFleet(t, [(request, response, index) => {
		answer(request, response, 'a', [index < 2 ? 500 : 200, {}]);
	}]);
	const startedAt = performance.now();
	await plain.extend(openTelemetry(options))('users/{id}', {pathParams: {id: 7}});
	const seconds = (performance.now() - startedAt) / 1000;
	t.is(own.getFinishedSpans().length, 3);
	t.false(exporter.getFinishedSpans().some(({attributes}) => attributes['url.full'] === `${a.url}/users/7`));

	const [{descriptor, dataPoints}] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics as any[];
	t.like(descriptor, {name: conventions.METRIC_HTTP_CLIENT_REQUEST_DURATION, unit: 's', type: 'HISTOGRAM'});
	const common = {
		'http.request.method': 'GET', 'server.address': '127.0.0.1', 'server.port': Number(new URL(a.url).port), 'url.template': '/users/{id}', 'network.protocol.version': '1.1',
	};
	t.deepEqual(dataPoints.map(({attributes, value}: any) => [attributes, value.count]), [
		[{...common, 'http.response.status_code': 500, 'error.type': '500'}, 2],
		[{...common, 'http.response.status_code': 200}, 1],
	]);
	t.true(dataPoints.every(({value}: any) => value.sum > 0 && value.sum < seconds && value.buckets.boundaries[0] === 0.005));
});

test('wrong options are refused', t => {
	const cases = [[1, /openTelemetry/], [{tracer: {}}, /`tracer`/], [{tracerProvider: {}}, /tracerProvider/], [{meterProvider: null}, /meterProvider/], [{toString: 1}, /`toString`/]] as const;
	for (const [options, message] of cases) {
		t.throws(() => openTelemetry(options as any), {message});
	}
});

test('a span that a handler starts is the parent of the hops, for every kind of call', async t => {
	const {plain} = await serveFleet(t, [200], {base});
	for (const [name, call] of eachKind) {
		let parent: string | undefined;
		const client = plain.extend({
			handlers: [(options, next) => trace.getTracer('test').startActiveSpan('call', span => {
				parent = span.spanContext().spanId;
				span.end();
				return next(options);
			})],
		});
		const {spans} = await traced(async () => call(client, t));
		t.deepEqual(spans.map(span => span.parentSpanContext?.spanId), [parent], name);
	}
});
