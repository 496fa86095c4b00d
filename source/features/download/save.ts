import type {EventEmitter} from 'node:events';
import path from 'node:path';
import {fileURLToPath} from 'node:url';
import {integrityCheckFor} from '../../core/receive/integrity.js';
import type {PlainResponse} from '../../core/receive/response.js';
import {ProgressMeter} from '../../core/stream/progress.js';
import {HTTPError} from '../../errors.js';
import {assertAnyKind} from '../../formats/kinds.js';
import {withoutCredentials} from '../../formats/url-credentials.js';
import {RequestSeries} from '../request-series.js';
import {Transfer} from '../resume/transfer.js';
import type {StreamCall} from '../stream-call.js';
import {PartFile} from './part-file.js';

const forwardedEvents = ['request', 'redirect', 'uploadProgress'];

function resolvePath(given: unknown): string {
	assertAnyKind(given, ['string', 'URL'], 'path');
	if (given === '') {
		throw new TypeError('The `path` of a download must not be empty');
	}

	if (typeof given !== 'string') {
		return fileURLToPath(given as URL);
	}

	// Outside Windows, `..` leads up from where a symbolic link has led, and a last slash asks for a folder. Tidying either would name another file.
	if (path.sep === '/' && /(?:^|\/)\.\.\/|\/$/.test(given)) {
		return path.isAbsolute(given) ? given : `${process.cwd()}/${given}`;
	}

	return path.resolve(given);
}

/** Fills the part and checks it. Gives whether it is to take the file's place, with the last response. */
async function fill(part: PartFile, series: RequestSeries, events: EventEmitter): Promise<{response: PlainResponse; isNew: boolean}> {
	series.call.throwIfStopped();
	// Before anything is sent, so that a typo does not cost a download.
	integrityCheckFor(series.values);
	const {url, method, headers, throttle} = series.values;
	if (!url) {
		throw new TypeError('Missing `url` property');
	}

	if (method === 'HEAD') {
		throw new TypeError('The `HEAD` method gives no body to download');
	}

	await part.open(method === 'GET' && headers.get('range') === undefined ? withoutCredentials(url).href : undefined, Boolean(throttle));
	const meter = new ProgressMeter({stream: events}, 'downloadProgress');
	const response = await new Transfer(series, {
		canRestart: true,
		name: part.target,
		kept: part.kept,
		suspend: throttle ? () => part.unlock() : undefined,
		resume: () => part.lock(),
		accepts(response) {
			events.emit('response', response);
			if (response.statusCode >= 300 && response.statusCode !== 304) {
				throw new HTTPError(response);
			}

			return response.statusCode !== 304;
		},
		begin: (_response, revision) => part.restart(revision),
		write: chunk => part.append(chunk),
	}, meter).run();

	// The caller asked for the file only if it had changed.
	if (response.statusCode === 304) {
		await series.read();
		return {response, isNew: false};
	}

	// After a 416 there was no body to take the lock for.
	if (!await part.lock()) {
		throw new Error(`Cannot download to "${part.target}": something else changed its part file`);
	}

	meter.finish();
	await verify(part, series);
	await part.flush();
	return {response, isNew: true};
}

async function verify(part: PartFile, series: RequestSeries): Promise<void> {
	const check = integrityCheckFor(series.values);
	if (!check) {
		return;
	}

	for await (const chunk of part.read()) {
		check.add(chunk);
	}

	try {
		check.verify(series.request, `The download of "${part.target}"`);
	} catch (error) {
		await Promise.all([part.restart(undefined), series.call.attempt.evictResponse()]);
		throw error as Error;
	}
}

/** Downloads to a file. It settles only once the files are closed and the lock is free, so the caller may try again at once. */
export async function save(streamCall: StreamCall, target: unknown, events: EventEmitter): Promise<PlainResponse> {
	const {call} = streamCall;
	const series = new RequestSeries({
		...streamCall,
		onRequest(request) {
			for (const event of forwardedEvents) {
				request.on(event, (...parameters: unknown[]) => events.emit(event, ...parameters));
			}
		},
	});

	let part: PartFile | undefined;
	try {
		call.throwIfStopped();
		if (call.attempt.invalid) {
			throw call.attempt.invalid.cause as Error;
		}

		const file = resolvePath(target);
		part = new PartFile(file, call);
		const {response, isNew} = await fill(part, series, events);
		call.commit();
		if (isNew) {
			await part.publish();
		}

		await part.close();
		call.end('success');
		return response;
	} catch (error) {
		// The lock is not held while `beforeError` hooks run, which may start the download again.
		call.fail(error, part?.close());
		throw await series.outcome;
	} finally {
		await part?.close();
	}
}
