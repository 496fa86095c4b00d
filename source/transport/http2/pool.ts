import type {Socket} from 'node:net';
import type {TLSSocket} from 'node:tls';
import {now} from '../../runtime/clock.js';
import {ConnectionProgress} from '../connection-progress.js';
import {failureFor} from '../proxy/tunnel-refusal.js';
import type {Route} from '../route.js';
import type {Requester} from '../types.js';
import {Connection} from './connection.js';

/** The server picked HTTP/1.1. One of the waiting hops gets the socket, so that its handshake is not wasted. */
export type Http1Pick = {socket?: Socket};

type Waiter = {
	readonly hop: Requester;
	readonly since: number;
	stopWatching?: () => void;
	resolve(outcome: Connection | Http1Pick): void;
	reject(error: unknown): void;
};

type PendingDial = {readonly controller: AbortController; readonly progress: ConnectionProgress; readonly since: number};

// A handshake is restarted when all who joined it this early have given up, so that later hops cannot keep a stuck one alive.
const earlyJoin = 1000;

const pools = new Map<string, Pool>();

/** The connections of one route, and the hops that wait for room on them. It dials one connection at a time. */
export class Pool {
	static shared(route: Route): Pool {
		let pool = pools.get(route.key);
		if (pool === undefined) {
			pool = new Pool(route, true);
			pools.set(route.key, pool);
		}

		return pool;
	}

	static find(route: Route): Pool | undefined {
		return pools.get(route.key);
	}

	readonly #waiters = new Set<Waiter>();
	#connections: Connection[] = [];
	#dial: PendingDial | undefined;

	constructor(readonly route: Route, readonly isShared: boolean) {}

	/** Reserves a stream on a connection that has room now. */
	take(): Connection | undefined {
		for (const connection of this.#connections) {
			if (connection.hasRoom) {
				connection.reserve();
				return connection;
			}
		}

		return undefined;
	}

	/** Reserves a stream as soon as there is room, on an old connection or a new one. */
	async wait(hop: Requester): Promise<Connection | Http1Pick> {
		const {signal} = hop;
		let waiter!: Waiter;
		const outcome = new Promise<Connection | Http1Pick>((resolve, reject) => {
			waiter = {
				hop, since: now(), resolve, reject,
			};
		});
		const giveUp = () => {
			this.#dismiss(waiter).reject(signal.reason);
			const [oldest] = this.#waiters;
			if (this.#dial && (oldest === undefined || oldest.since > this.#dial.since + earlyJoin)) {
				this.#abortDial();
			}

			this.#update();
		};

		this.#waiters.add(waiter);
		if (signal.aborted) {
			giveUp();
		} else {
			signal.addEventListener('abort', giveUp);
			waiter.stopWatching = this.#dial?.progress.watch(hop);
			this.#update();
		}

		try {
			return await outcome;
		} finally {
			signal.removeEventListener('abort', giveUp);
		}
	}

	/** A connection was lost or seems deaf. Whatever did that has likely hit those beside and beneath it, and each would cost another try. */
	distrust(): void {
		for (const connection of this.#connections) {
			void connection.probe();
		}

		this.route.tunnel?.distrust?.();
	}

	#dismiss(waiter: Waiter): Waiter {
		this.#waiters.delete(waiter);
		waiter.stopWatching?.();
		return waiter;
	}

	readonly #update = () => {
		if (!this.#connections.every(connection => connection.usable)) {
			this.#connections = this.#connections.filter(connection => connection.usable);
		}

		for (const waiter of this.#waiters) {
			const connection = this.take();
			if (connection === undefined) {
				break;
			}

			this.#dismiss(waiter).resolve(connection);
		}

		if (this.#waiters.size > 0) {
			if (this.#dial === undefined && !this.#connections.some(connection => connection.undecided)) {
				// Connecting runs the caller's functions, and what brought us here may be another call's.
				const [oldest] = this.#waiters;
				oldest!.hop.run(() => {
					void this.#connect(oldest!.hop);
				});
			}
		} else if (this.#connections.every(connection => connection.load === 0)) {
			this.#fallIdle();
		}
	};

	#fallIdle(): void {
		this.#abortDial();
		if (!this.isShared) {
			this.#connections[0]?.retire();
		} else if (this.#connections.length === 0 && pools.get(this.route.key) === this) {
			pools.delete(this.route.key);
		}
	}

	#abortDial(): void {
		this.#dial?.controller.abort();
		this.#dial = undefined;
	}

	async #connect(requester: Requester): Promise<void> {
		const dial = {controller: new AbortController(), progress: new ConnectionProgress(this.route.phases), since: now()};
		const {controller: {signal}, progress} = dial;
		this.#dial = dial;
		for (const waiter of this.#waiters) {
			waiter.stopWatching?.();
			waiter.stopWatching = progress.watch(waiter.hop);
		}

		let socket: Socket | undefined;
		try {
			socket = await this.route.connect(this.route.settings.ALPNProtocols as string[] | undefined ?? ['h2', 'http/1.1'], {signal, progress, requester});
			signal.throwIfAborted();
			this.#adopt(socket);
		} catch (error) {
			socket?.destroy();
			if (signal.aborted) {
				return;
			}

			this.#fail(error);
		}

		this.#dial = undefined;
		this.#update();
		const latest = this.#connections.at(-1);
		if (latest?.load === 0) {
			latest.becomeIdle();
		}
	}

	#adopt(socket: Socket): void {
		if ((socket as TLSSocket).alpnProtocol === 'h2') {
			this.#connections.push(new Connection(this.route, socket, this.#update));
			return;
		}

		let spare: Socket | undefined = socket;
		for (const waiter of this.#waiters) {
			this.#dismiss(waiter).resolve({socket: spare});
			spare = undefined;
		}

		spare?.destroy();
	}

	#fail(error: unknown): void {
		for (const waiter of this.#waiters) {
			this.#dismiss(waiter).reject(failureFor(waiter.hop, error));
		}
	}
}
