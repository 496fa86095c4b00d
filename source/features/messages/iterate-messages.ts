import type {PlainResponse} from '../../core/receive/response.js';
import {ignore} from '../../runtime/ignore.js';
import {inCallersContext} from '../in-callers-context.js';
import type {StreamCall} from '../stream-call.js';
import type {MessageReader} from './message-reader.js';

/** The messages of `events()` or `jsonLines()`. */
export interface Feed<Message> extends AsyncIterableIterator<Message> { // eslint-disable-line @typescript-eslint/consistent-type-definitions
	/** The first response that was accepted, for its status and headers. Reading this starts the call, and it rejects if the call ends without one. */
	readonly response: Promise<PlainResponse>;
}

/** A feed that is dropped halfway would stay a call in progress, with all that it holds, for ever. */
const dropped = new FinalizationRegistry<MessageReader>(reader => {
	reader.leave();
});

/** The iterator behind `got.events()` and `got.jsonLines()`. Nothing is loaded or sent until a message, or the response, is asked for. */
export function iterateMessages(format: 'events' | 'jsonLines', makeCall: () => StreamCall): Feed<unknown> {
	let reader: MessageReader | undefined;
	let isLeft = false;
	/** The first step, if it was taken for the sake of the response. */
	let firstStep: Promise<IteratorResult<unknown>> | undefined;
	let accept!: (response: PlainResponse) => void;
	let refuse!: (error: unknown) => void;
	const response = new Promise<PlainResponse>((resolve, reject) => {
		accept = resolve;
		refuse = reject;
	});
	response.catch(ignore);
	const caller = {hasAsked: false, accept};
	const refuseAsLeft = (): void => {
		refuse(Object.assign(new Error('The feed was left before it had a response'), {name: 'AbortError', code: 'ERR_ABORTED'}));
	};

	async function * messages(): AsyncGenerator {
		try {
			const streamCall = makeCall();
			const [{MessageReader}, {createDecoder}] = await Promise.all([
				import('./message-reader.js'),
				format === 'events' ? import('./event-decoder.js') : import('./json-line-decoder.js'),
			]);
			if (isLeft) {
				streamCall.call.end('abort');
			} else {
				reader = new MessageReader(streamCall, createDecoder(streamCall.call.options), caller);
				dropped.register(generator, reader, caller);
				yield * reader.messages();
			}
		} catch (error) {
			refuse(error);
			throw error as Error;
		} finally {
			dropped.unregister(caller);
		}
	}

	const generator = inCallersContext(messages());
	const [step, finish] = [generator.next.bind(generator), generator.return.bind(generator)];
	return Object.defineProperty(Object.assign(generator, {
		next() {
			const early = firstStep;
			firstStep = undefined;
			caller.hasAsked = true;
			if (early) {
				reader?.onFirstAsk();
			}

			return early ?? step();
		},

		// A generator would queue these two behind a pending `next()`, and so keep a quiet connection open.
		return(value: unknown) {
			isLeft = true;
			firstStep = undefined;
			reader?.leave();
			refuseAsLeft();
			return finish(value);
		},

		async throw(error: unknown) {
			await generator.return(undefined);
			throw error as Error;
		},
	}), 'response', {
		configurable: true,
		get() {
			if (!caller.hasAsked && !firstStep) {
				firstStep = step();
				firstStep.then(refuseAsLeft, ignore);
			}

			return response;
		},
		set(value: unknown) {
			Object.defineProperty(this, 'response', {value, writable: true, enumerable: true});
		},
	}) as unknown as Feed<unknown>;
}
