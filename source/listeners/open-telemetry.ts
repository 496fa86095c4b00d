import type {IncomingMessage} from 'node:http';
import {
	context, createContextKey, diag, isSpanContextValid, metrics, propagation, SpanKind, SpanStatusCode, trace,
	type Attributes, type Context, type MeterProvider, type Span, type TextMapSetter, type TracerProvider,
} from '@opentelemetry/api';
import type {Call} from '../core/call.js';
import type {CallListener} from '../core/events.js';
import type {Exchange} from '../core/send/exchange.js';
import {hideInUrl} from '../formats/hide-secrets.js';
import {assertKind, hasMethod} from '../formats/kinds.js';
import {unixTargetOf} from '../formats/unix-socket.js';
import {now, since} from '../runtime/clock.js';
import {oncePerObject} from '../runtime/maps.js';
import {hostnameOf, portOf} from '../transport/target.js';
import {version} from '../version.js';

/** What `openTelemetry()` takes. */
export type OpenTelemetryOptions = {
	/** Gets the spans, in place of the global provider. */
	tracerProvider?: TracerProvider | undefined;
	/** Gets the durations, in place of the global provider. */
	meterProvider?: MeterProvider | undefined;
};

const usualMethods = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,QUERY,TRACE';
const providerMethods = new Map([['tracerProvider', 'getTracer'], ['meterProvider', 'getMeter']]);
const durationBuckets = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** The SDK starts no span and injects nothing where this is set, which keeps the instrumentations of `node:http` and undici out. */
const suppressTracing = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

const lowerCasing: TextMapSetter<Record<string, string>> = {
	set(headers, name, value) {
		headers[name.toLowerCase()] = value;
	},
};

/** `attributes` are those that the metric has too. */
type TracedHop = {owner: CallListener; span: Span; context: Context; attributes: Attributes; startedAt: number};

const hops = new WeakMap<Exchange, TracedHop>();

/** The context under which a call's hops are traced, and how many there have been. */
const traceOfCall = (): {parent?: Context; hops: number} => ({hops: 0});

const histogramOf = oncePerObject((provider: MeterProvider) => provider.getMeter('begot', version).createHistogram('http.client.request.duration', {
	description: 'Duration of HTTP client requests.', unit: 's', advice: {explicitBucketBoundaries: durationBuckets},
}));

function requestAttributes({attempt: {state: {values: {pathTemplate}}}}: Call, url: URL, method: string): Attributes {
	const socketPath = unixTargetOf(url)?.socketPath;
	return {
		'http.request.method': method,
		'server.address': socketPath ?? hostnameOf(url),
		...socketPath === undefined && {'server.port': portOf(url)},
		// A redirect or a hook may have led elsewhere.
		...pathTemplate?.pathname === url.pathname && {'url.template': pathTemplate.template},
	};
}

function noteResponse({span, attributes}: TracedHop, {statusCode, httpVersion, socket}: IncomingMessage): void {
	attributes['http.response.status_code'] = statusCode;
	if (httpVersion) {
		attributes['network.protocol.version'] = httpVersion === '2.0' ? '2' : httpVersion;
	}

	if (socket?.remoteAddress) {
		span.setAttributes({'network.peer.address': socket.remoteAddress, 'network.peer.port': socket.remotePort});
	}
}

function errorTypeOf(error: unknown, status: number | undefined): string | undefined {
	if (error === undefined) {
		return status! >= 400 ? String(status) : undefined;
	}

	const {code, name} = (error ?? {}) as NodeJS.ErrnoException;
	return [code, name].find(text => typeof text === 'string') ?? '_OTHER';
}

function assertOptions(options: OpenTelemetryOptions): void {
	assertKind(options, 'plain object', 'openTelemetry');
	for (const [name, provider] of Object.entries(options)) {
		const method = providerMethods.get(name);
		if (method === undefined) {
			throw new TypeError(`The \`${name}\` option of \`openTelemetry()\` does not exist`);
		}

		if (provider !== undefined && !hasMethod(provider, method)) {
			throw new TypeError(`The \`${name}\` option of \`openTelemetry()\` must have a \`${method}\` method`);
		}
	}
}

/** Samplers, processors and propagators are the program's code. What they throw must neither fail a request nor keep it from ending. */
const guarded = <Details extends unknown[]>(task: (...details: Details) => void) => (...details: Details): void => {
	try {
		task(...details);
	} catch (error) {
		diag.error('begot could not trace a request', error);
	}
};

/** Gives each hop a `CLIENT` span, and records its duration. */
export function tracingListener(options: OpenTelemetryOptions): CallListener {
	assertOptions(options);
	const knownMethods = new Set((process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS ?? usualMethods).trim().split(/\s*,\s*/));
	const listener: CallListener = {
		hopStart: guarded((call, exchange) => {
			// An instance that was given this twice traces once.
			if (hops.has(exchange)) {
				return;
			}

			const {url, hop: {options: {method}}} = exchange;
			const isKnown = knownMethods.has(method);
			const state = call.stateOf(traceOfCall);
			const attributes = requestAttributes(call, url, isKnown ? method : '_OTHER');
			const parent = state.parent ?? context.active();
			const name = [isKnown ? method : 'HTTP', attributes['url.template']].filter(Boolean).join(' ');
			const span = (options.tracerProvider ?? trace).getTracer('begot', version).startSpan(name, {
				kind: SpanKind.CLIENT,
				attributes: {
					...attributes,
					'url.full': hideInUrl(url.href),
					...!isKnown && {'http.request.method_original': method},
					...state.hops > 0 && {'http.request.resend_count': state.hops},
				},
			}, parent);
			const own = trace.setSpan(parent, span);
			const callers = trace.getSpanContext(parent);

			// Where the caller has no span, the first hop's keeps the others in one trace.
			state.parent ??= callers && isSpanContextValid(callers) ? parent : own;
			state.hops++;
			hops.set(exchange, {
				owner: listener, span, context: own, attributes, startedAt: now(),
			});

			exchange.addedHeaders = {};
			propagation.inject(own, exchange.addedHeaders, lowerCasing);
			exchange.around = task => {
				context.with(own.setValue(suppressTracing, true), task);
			};
		}),

		hopResponse(_call, exchange, message) {
			const hop = hops.get(exchange);
			if (hop?.owner === listener) {
				noteResponse(hop, message);
			}
		},

		hopEnd: guarded((_call, exchange, error) => {
			const hop = hops.get(exchange);
			if (hop?.owner !== listener) {
				return;
			}

			const {span, attributes} = hop;
			const errorType = errorTypeOf(error, attributes['http.response.status_code'] as number | undefined);
			if (errorType !== undefined) {
				attributes['error.type'] = errorType;
				span.setStatus({code: SpanStatusCode.ERROR});
			}

			span.setAttributes(attributes).end();
			histogramOf(options.meterProvider ?? metrics.getMeterProvider()).record(since(hop.startedAt) / 1000, attributes, hop.context);
		}),
	};
	return listener;
}
