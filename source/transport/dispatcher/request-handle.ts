import {EventEmitter} from 'node:events';
import {hostnameOf} from '../target.js';
import type {Hop} from '../types.js';

/** What the `request` event gives for a hop that has no `ClientRequest`. It emits `response` and `close`. */
export class RequestHandle extends EventEmitter {
	destroyed = false;
	readonly #hop: Hop;
	readonly #giveUp: (error: Error | undefined) => void;

	constructor(hop: Hop, giveUp: (error: Error | undefined) => void) {
		super();
		this.#hop = hop;
		this.#giveUp = giveUp;
	}

	get method(): string {
		return this.#hop.options.method;
	}

	get protocol(): string {
		return this.#hop.url.protocol;
	}

	get host(): string {
		return hostnameOf(this.#hop.url);
	}

	get path(): string {
		return this.#hop.url.pathname + this.#hop.url.search;
	}

	/** Gives the hop up. */
	destroy(error?: Error): this {
		this.#giveUp(error);
		return this;
	}

	abort(): void {
		this.destroy();
	}

	/** @internal */
	report(event: string, ...parameters: unknown[]): void {
		this.#hop.run(() => {
			this.emit(event, ...parameters);
		});
	}

	/** @internal */
	close(): void {
		if (!this.destroyed) {
			this.destroyed = true;
			void Promise.resolve().then(() => {
				this.report('close');
			});
		}
	}
}
