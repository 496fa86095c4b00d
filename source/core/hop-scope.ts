import {TimeoutError} from '../errors.js';
import {inMemory} from '../formats/kinds.js';
import {withoutCredentials} from '../formats/url-credentials.js';
import type {
	HopContext, HopRequest, HopResponse, NetworkFailure, WaitReason,
} from '../layers/types.js';
import {Options, stateOf} from '../options/options.js';
import {listedOriginOf, logicalUrlOf} from '../options/rows/replicas.js';
import type {Values} from '../options/state.js';
import {
	clearInternalTimer, now, since, startInternalTimer,
} from '../runtime/clock.js';
import type {Attempt} from './attempt.js';
import {chainTo} from './chain.js';
import {isOneShot} from './prepare/body-source.js';
import type {Request} from './request.js';
import {Exchange} from './send/exchange.js';
import type {RequestClock} from './time/request-clock.js';

type Role = HopContext['role'];
type Wait = {reason: WaitReason; holdsUp: ((other: HopContext) => boolean) | undefined};

/** Bounds work in the background when the caller set no shorter `timeout.request`. */
const backgroundTimeoutMs = 30_000;

const hopIsOver = new Error('The request was given up');

const send = chainTo((request, scope) => (scope as HopScope).sendOverNetwork(request));

/** The core's side of a hop that goes through layers: it gives them their context, and opens the exchanges that they ask for. */
export class HopScope implements HopContext {
	/** What the layers answered. */
	response: HopResponse | undefined;
	/** What must be done before the call goes on with the response. */
	pending: Promise<unknown> | undefined;
	releaseReason: Error | undefined;
	hasWaited = false;
	readonly settings: Values;

	readonly #onRelease: Array<(reason: Error) => void> = [];
	#exchange: Exchange | undefined;
	#onSend: (() => void) | undefined;
	#parent: HopScope | undefined;
	#wait: Wait | undefined;
	#followers: Set<() => void> | undefined;

	constructor(private readonly attempt: Attempt, readonly options: Options, private readonly clock: Pick<RequestClock, 'pause'>, readonly role: Role = 'original') {
		this.settings = stateOf(options).values;
	}

	get request(): Request {
		return this.attempt.request;
	}

	/** Sends the attempt's current hop through the layers. */
	send(follows: HopRequest['follows']): Promise<HopResponse> {
		const {attempt, settings: values} = this;
		const target = withoutCredentials(attempt.state.snapshotUrl()!);
		const replica = listedOriginOf(target, values);
		const written = attempt.duplex?.bodyToSend;
		const body = inMemory(values.body);
		return send({
			method: values.method,
			url: replica === undefined ? target : logicalUrlOf(target, values, replica),
			target,
			replica,
			headers: values.headers.outgoing(),
			body: written && !attempt.duplex.mayWriteBody ? '' : body,
			hasStreamedBody: written !== undefined || (values.body !== undefined && body === undefined),
			hasOneShotBody: written !== undefined || isOneShot(values.body),
			follows,
			// A layer's copy is several times cheaper if it adds no property.
			authenticator: undefined,
			isRejoining: false,
			mayMove: false,
			waitSignal: undefined,
			queuedMs: undefined,
			spelling: undefined,
		}, this);
	}

	/** The attempt goes on with what the layers answered. */
	adopt(response: HopResponse): void {
		this.response = response;
		(response.exchange as Exchange | undefined)?.becomeCurrent(response.message);
	}

	/** The end of the chain. */
	sendOverNetwork(request: HopRequest): Promise<HopResponse> {
		this.#exchange?.close();
		const exchange = new Exchange(this.attempt, this.settings, request);
		this.#exchange = exchange;
		if (this.role === 'original') {
			this.attempt.exchange = exchange;
		}

		this.#onSend?.();
		return exchange.send();
	}

	/** Tells the layers to let go. Unless a layer gives it up, the exchange that the attempt has adopted is the attempt's to close. */
	release(reason: Error = hopIsOver): void {
		if (this.releaseReason) {
			return;
		}

		this.releaseReason = reason;
		const exchange = this.#exchange;
		const isCallsDoing = reason === hopIsOver || reason instanceof TimeoutError;
		if (reason instanceof TimeoutError && !exchange?.response) {
			exchange?.fail(reason);
		} else if (!isCallsDoing || exchange !== this.attempt.exchange) {
			exchange?.close('abort');
		}

		// Emptied, since V8 may have put the list in its old generation, where it would keep the request alive.
		while (this.#onRelease.length > 0) {
			this.#onRelease.shift()!(reason);
		}
	}

	onRelease(callback: (reason: Error) => void): void {
		if (this.releaseReason) {
			callback(this.releaseReason);
		} else {
			this.#onRelease.push(callback);
		}
	}

	onSend(callback: () => void): void {
		const earlier = this.#onSend;
		this.#onSend = earlier
			? () => {
				earlier();
				callback();
			}
			: callback;
	}

	networkFailureOf(error: unknown): NetworkFailure | undefined {
		return this.#exchange?.failure === error ? this.#exchange : undefined;
	}

	stateOf<State>(create: () => State): State {
		return this.attempt.call.stateOf(create);
	}

	inContext(task: () => void): void {
		this.attempt.call.inContext(task);
	}

	waitUntil(work: Promise<unknown>): void {
		if (this.#parent) {
			this.#parent.waitUntil(work);
		} else {
			this.pending = Promise.all([this.pending, work]);
			// No one looks at it in the background, or once the call has failed.
			this.pending.catch(() => undefined);
		}
	}

	beginWait(reason: WaitReason, holdsUp?: Wait['holdsUp']): () => void {
		const {call} = this.attempt;
		const startedAt = now();
		// The original is on its way meanwhile, so its time runs on.
		const resumeClock = this.role === 'copy' ? undefined : this.clock.pause();
		this.#setWait({reason, holdsUp});
		call.emit('waitStart', reason, this.role);
		return () => {
			call.inContext(() => {
				call.emit('waitEnd', reason, since(startedAt));
				resumeClock?.();
			});
			this.#setWait(undefined);
		};
	}

	shareWaits(leader: HopScope, onChange: Parameters<HopContext['shareWaits']>[1]): () => void {
		let endWait: (() => void) | undefined;
		const update = (): void => {
			const wait = leader.#wait;
			const isSameOption = wait !== undefined && leader.settings[wait.reason] === this.settings[wait.reason];
			// Work in the background does not keep the process alive for those who wait.
			const isShared = isSameOption && leader.role !== 'background' && wait.holdsUp?.(this) !== false;
			endWait?.();
			endWait = isShared ? this.attempt.call.inContext(this.beginWait, this, wait.reason, wait.holdsUp) : undefined;
			onChange(isSameOption ? (isShared ? 'shared' : 'apart') : 'none');
		};

		this.hasWaited = true;
		(leader.#followers ??= new Set()).add(update);
		update();
		return () => {
			leader.#followers!.delete(update);
			endWait?.();
		};
	}

	fork(role: Role): HopScope {
		if (role === 'background') {
			return this.#forkIntoBackground();
		}

		const fork = new HopScope(this.attempt, this.options, this.clock, this.role === 'original' ? role : this.role);
		fork.#parent = this;
		fork.hasWaited = this.hasWaited;
		this.onRelease(fork.release.bind(fork));
		return fork;
	}

	#forkIntoBackground(): HopScope {
		// A copy, since the caller's options go on to hooks and retries.
		const options = new Options(undefined, undefined, this.options);
		let timer: NodeJS.Timeout | undefined;
		const start = (): void => {
			timer = fork.releaseReason
				? undefined
				: startInternalTimer(Math.min(fork.settings.timeout.request ?? backgroundTimeoutMs, backgroundTimeoutMs), () => {
					fork.release();
				}).unref();
		};

		const pause = (): () => void => {
			clearInternalTimer(timer);
			return start;
		};

		const fork: HopScope = new HopScope(this.attempt, options, {pause}, 'background');
		fork.onRelease(pause);
		fork.onRelease(this.settings.instance.whenClosed(fork.release.bind(fork)));
		start();
		return fork;
	}

	#setWait(wait: Wait | undefined): void {
		this.hasWaited = true;
		this.#wait = wait;
		for (const update of this.#followers ?? []) {
			update();
		}

		if (this.#parent) {
			this.#parent.#setWait(wait);
		}
	}
}
