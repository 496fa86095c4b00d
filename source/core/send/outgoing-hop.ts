import {ProxyError} from '../../errors.js';
import {inMemory} from '../../formats/kinds.js';
import type {Values} from '../../options/state.js';
import type {GuardSetting} from '../../transport/guard/types.js';
import type {
	Agents, ConnectionOptions, Dispatcher, Hop, Phase,
} from '../../transport/types.js';
import {transportTimeoutError} from '../failure.js';
import type {Exchange} from './exchange.js';

/** What a transport is told of an exchange. */
export class OutgoingHop implements Hop {
	/** Made anew for each resend, since a transport may change them. */
	options!: ConnectionOptions;

	constructor(private readonly exchange: Exchange, private readonly values: Values) {}

	get url(): URL {
		return this.exchange.url;
	}

	get bodyLength(): number | undefined {
		return this.exchange.bodyLength;
	}

	get wholeBody(): string | Uint8Array | undefined {
		return inMemory(this.values.body);
	}

	/** A dispatcher cannot hold a body back, so the header is not sent. */
	get hasExpectation(): boolean {
		return this.exchange.expect !== undefined && !this.dispatcher;
	}

	get agents(): Agents {
		return this.values.agent;
	}

	get http2(): boolean {
		return this.values.http2;
	}

	get isAgentOnlyForHttp1(): boolean {
		const {agent, conventions} = this.values;
		return Boolean(agent.https && conventions.isAgentOnlyForHttp1?.(agent.https));
	}

	get proxy(): string | undefined {
		return this.values.proxy === false ? undefined : this.values.proxy;
	}

	get refusesProxy(): boolean {
		return this.values.proxy === false;
	}

	get dispatcher(): Dispatcher | undefined {
		return this.values.dispatcher === false ? undefined : this.values.dispatcher;
	}

	get addressGuard(): GuardSetting | false {
		return this.values.addressGuard;
	}

	get signal(): AbortSignal {
		return this.exchange.signal;
	}

	onPhase(next: Phase | undefined, ended?: Phase): void {
		this.exchange.onPhase(next, ended);
	}

	run(task: () => void): void {
		const {attempt, around} = this.exchange;
		attempt.call.inContext(around ? around.bind(undefined, task) : task);
	}

	proxyError(message: string, statusCode?: number): Error {
		return new ProxyError(message, statusCode, this.exchange.attempt.request);
	}

	timeoutError(event: string, cause: Error): Error {
		return transportTimeoutError(event, cause, this.exchange.attempt.request);
	}
}
