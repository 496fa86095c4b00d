import {createRequire} from 'node:module';
import {text} from 'node:stream/consumers';
import {SpanKind, SpanStatusCode, trace} from '@opentelemetry/api';
import {HttpInstrumentation} from '@opentelemetry/instrumentation-http';
import {InMemorySpanExporter, SimpleSpanProcessor} from '@opentelemetry/sdk-trace-base';
import {NodeTracerProvider} from '@opentelemetry/sdk-trace-node';
import test from 'ava';
import got from '../../source/index.js';
import {closedPort} from '../helpers/closed-port.js';
import {noRetry, quickRetry, serveRecording} from '../helpers/server.js';
import {until} from '../helpers/until.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({spanProcessors: [new SimpleSpanProcessor(exporter)]});
provider.register();
new HttpInstrumentation({disableIncomingRequestInstrumentation: true}).setTracerProvider(provider);

// The instrumentation patches a module when it is next required, which here is after the client has loaded.
const require = createRequire(import.meta.url);
for (const name of ['node:http', 'node:https']) {
	require(name);
}

/** Runs `work` inside a span, and gives the client spans that became its children. */
async function childSpans(count: number, work: () => Promise<unknown>) {
	const {spanId} = await trace.getTracer('test').startActiveSpan('work', async span => {
		await work();
		span.end();
		return span.spanContext();
	});
	const children = () => exporter.getFinishedSpans().filter(span => span.kind === SpanKind.CLIENT && span.parentSpanContext?.spanId === spanId);
	await until(() => children().length >= count);
	return children();
}

const statusOf = ({attributes}: {attributes: Record<string, unknown>}) => attributes['http.response.status_code'] ?? attributes['http.status_code'];

for (const protocol of ['http', 'https'] as const) {
	test(`a request is a span, and carries traceparent (${protocol})`, async t => {
		const {url, seen, client} = await serveRecording(t, undefined, protocol);
		const spans = await childSpans(1, async () => client.post(`${url}/a?b=c`, {json: {}}));
		const [{attributes, name}] = spans;
		const {traceId, spanId} = spans[0].spanContext();
		t.deepEqual([spans.length, name, attributes['url.full'] ?? attributes['http.url']], [1, 'POST', `${url}/a?b=c`]);
		t.is(seen[0].headers.traceparent, `00-${traceId}-${spanId}-01`);
	});
}

test('each redirect and retry is a span under the caller\'s', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 503, 200][index], {location: '/next'}).end());
	const spans = await childSpans(3, async () => got(url, quickRetry));
	t.deepEqual(spans.map(span => statusOf(span)), [302, 503, 200]);
	t.deepEqual(spans.map(span => span.status.code), [SpanStatusCode.UNSET, SpanStatusCode.ERROR, SpanStatusCode.UNSET]);
	t.is(new Set(seen.map(({headers}) => headers.traceparent)).size, 3);
});

test('callers that share a connection keep their own traces', async t => {
	const {url, seen} = await serveRecording(t);
	for (const index of [0, 1, 2]) {
		const [span] = await childSpans(1, async () => text(got.stream(url)));
		t.true(seen[index].headers.traceparent!.includes(span.spanContext().traceId));
	}
});

test('hooks run in the caller\'s context, on a reused connection too', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead([200, 302, 503, 404][index], {location: '/next'}).end());
	await got(url);
	await trace.getTracer('test').startActiveSpan('work', async span => {
		const traces = new Set();
		const record = (value?: any) => {
			traces.add(trace.getActiveSpan()?.spanContext().traceId);
			return value;
		};

		const watch = [() => record()];
		const hooks = {
			beforeRequest: watch, beforeRedirect: watch, beforeRetry: watch, afterResponse: [record], beforeError: [record],
		};
		await t.throwsAsync(got(url, {...quickRetry, hooks}), {name: 'HTTPError'});
		t.deepEqual([...traces], [span.spanContext().traceId]);
	});
});

test('a refused connection is a failed span', async t => {
	const url = `http://127.0.0.1:${await closedPort(t)}`;
	const [span] = await childSpans(1, async () => t.throwsAsync(got(url, noRetry), {code: 'ECONNREFUSED'}));
	t.is(span.status.code, SpanStatusCode.ERROR);
});
