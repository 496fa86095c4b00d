import {randomBytes} from 'node:crypto';
import {keepNewest} from '../../runtime/maps.js';
import type {DigestChallenge} from './challenge.js';

const mostUsers = 1000;

/** Calls that run side by side may each be given a nonce, and be given it again. */
const mostNoncesPerUser = 8;

/** A challenge, and how far its nonce has been used. */
export class Nonce {
	#count = 0;
	#cnonce: string | undefined;

	constructor(public challenge: DigestChallenge) {}

	/** The values for one more hop. A `-sess` key is made from the first `cnonce`, which therefore stays. */
	use(): {cnonce: string; count: number} {
		if (this.#cnonce === undefined || !this.challenge.isSession) {
			this.#cnonce = randomBytes(16).toString('hex');
		}

		return {cnonce: this.#cnonce, count: ++this.#count};
	}
}

/** The challenges that one instance has been given, by origin and username. It holds no password. */
export class NonceMemory {
	readonly #users = new Map<string, {last: Nonce; recent: Map<string, Nonce>}>();

	last(user: string): Nonce | undefined {
		const known = this.#users.get(user);
		if (known) {
			keepNewest(this.#users, user, known, mostUsers);
		}

		return known?.last;
	}

	/** A nonce that is known goes on counting, since a server takes a repeated count for a replay. */
	remember(user: string, challenge: DigestChallenge): Nonce {
		const recent = this.#users.get(user)?.recent ?? new Map<string, Nonce>();
		const last = recent.get(challenge.nonce) ?? new Nonce(challenge);
		last.challenge = challenge;
		keepNewest(recent, challenge.nonce, last, mostNoncesPerUser);
		keepNewest(this.#users, user, {last, recent}, mostUsers);
		return last;
	}
}
