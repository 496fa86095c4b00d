import type {InspectOptions} from 'node:util';
import type {RequestError} from './errors.js';
import {isObject} from './formats/kinds.js';
import {textWithoutCredentials, withoutCredentials} from './formats/url-credentials.js';

type Thrown = {message?: unknown; code?: unknown; stack?: unknown};

const translatedCodes = new WeakMap<WeakKey, string | undefined>();

/** Another library's error, under the message and code that the same fault has in Node. The caller sees the original as the `cause`. */
export class TranslatedError extends Error {
	constructor(message: string, readonly code: string | undefined, readonly original: Error) {
		super(message, {cause: original});
		translatedCodes.set(original, code);
	}
}

export const untranslated = (cause: unknown): unknown => cause instanceof TranslatedError ? cause.original : cause;

/** The code that Node has for the fault behind an error. */
export const codeOfCause = ({cause}: Error): unknown => translatedCodes.get(cause as Error) ?? (cause as Thrown | undefined)?.code;

/** A message for any thrown value. It is never empty. */
export function messageOf(thrown: unknown): string {
	if (!isObject(thrown)) {
		return String(thrown) || 'An empty string was thrown';
	}

	if (typeof thrown.message !== 'string') {
		return 'Non-error object thrown';
	}

	// Node reports a host whose addresses all failed as an AggregateError with no message of its own.
	const inner = Array.isArray(thrown.errors) ? thrown.errors.map(error => (error as Thrown | undefined)?.message).join('; ') : '';
	return [thrown.message, inner, thrown.code, thrown.name].find((text): text is string => typeof text === 'string' && text !== '') ?? 'The request failed';
}

export const framesOf = (stack: unknown): string[] => typeof stack === 'string' ? stack.split('\n').filter(line => line.startsWith('    at ')) : [];

export function stackWithCause(error: Error): string {
	const frames = new Set([...framesOf(error.stack), ...framesOf((error.cause as Thrown | undefined)?.stack)]);
	return [`${error.name}: ${error.message}`, ...frames].join('\n');
}

function summarizeCause(cause: unknown): unknown {
	if (!isObject(cause)) {
		return String(cause);
	}

	// Only these fields: a cause may be another client's error, with that request's secrets on it.
	return typeof cause.message === 'string' ? definedFields({name: cause.name, message: cause.message, code: cause.code}) : undefined;
}

/** A server's text must not start a line of its own, or steer the terminal. */
export const escapeControls = (text: string): string => text.replaceAll(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, character => `\\u${character.codePointAt(0)!.toString(16).padStart(4, '0')}`);

const longestQuote = 200;

/** Text from a server, fit for a log. */
export const quoteBriefly = (text: string): string => escapeControls(text.length > longestQuote ? `${text.slice(0, longestQuote)}…` : text);

function summarizeProblem(problem: unknown): unknown {
	const {title, detail} = (problem ?? {}) as Record<string, unknown>;
	const fields = Object.entries({title, detail}).filter(([, text]) => typeof text === 'string').map(([name, text]) => [name, quoteBriefly(text as string)]);
	return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

const definedFields = (fields: Record<string, unknown>): Record<string, unknown> => Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));

/** The fields worth printing, those that hooks added among them. */
export function summarizeError(error: RequestError): Record<string, unknown> {
	const {name, message, stack, timings, options, request, response, input, code, ...rest} = error as Partial<RequestError>;
	const url = options?.url;
	return definedFields({
		code,
		method: options?.method,
		url: url && withoutCredentials(url).href,
		statusCode: response?.statusCode,
		input: typeof input === 'string' ? textWithoutCredentials(input) : undefined,
		problem: summarizeProblem((error as {problem?: unknown}).problem),
		...rest,
		cause: summarizeCause(error.cause),
	});
}

const printedFrames = 12;

export function inspectError(error: RequestError, options: InspectOptions): string {
	const {inspect} = process.getBuiltinModule('node:util');
	const frames = framesOf(error.stack);
	// The last frames are the awaiting callers, which matter most.
	const shown = frames.length > printedFrames ? [...frames.slice(0, 3), '    ...', ...frames.slice(4 - printedFrames)] : frames;
	return `${[`${error.name}: ${error.message}`, ...shown].join('\n')} ${inspect(summarizeError(error), {...options, depth: 2})}`;
}
