import fs, {type FileHandle} from 'node:fs/promises';
import {hostname} from 'node:os';
import {cancelChore, startChore} from '../../clock.js';
import {touch} from './descriptor-calls.js';
import {ifPresent} from './if-present.js';

const heartbeatInterval = 1000;
const pollInterval = 100;
/** A lock whose holder has not touched it for this long is abandoned. */
const staleAge = 10_000;

const heldHere = new Set<string>();

const busy = (message: string): Error => Object.assign(new Error(message), {code: 'ERR_DOWNLOAD_IN_PROGRESS'});
const inUse = (): Error => busy('another download is writing to this path');

function hasExited(holder: string): boolean {
	try {
		const {pid, host} = JSON.parse(holder) as {pid: number; host: string};
		// Signal 0 sends nothing, and only asks whether the process exists.
		return host === hostname() && pid > 0 && !process.kill(pid, 0);
	} catch (error) {
		return (error as NodeJS.ErrnoException).code === 'ESRCH';
	}
}

/**
A lock file that cannot outlive its holder for long.

A process ID shows at once that a holder on this machine has died. It cannot show that one is alive, since IDs are reused
and mean nothing on other machines, so the holder also keeps touching the file.
*/
export class PathLock {
	#handle: FileHandle | undefined;
	#heartbeat: NodeJS.Timeout | undefined;
	#touching: Promise<void> | undefined;
	#isClaimed = false;

	constructor(private readonly path: string) {}

	async acquire(sleep: (milliseconds: number) => Promise<void>): Promise<void> {
		if (heldHere.has(this.path)) {
			throw inUse();
		}

		heldHere.add(this.path);
		this.#isClaimed = true;
		while (!await this.#create()) {
			await this.#removeIfAbandoned(sleep);
		}

		this.#keepTouching();
		await this.#handle!.writeFile(JSON.stringify({pid: process.pid, host: hostname()}));
	}

	/** A process that was suspended may wake to find that its lock has been taken over. */
	async isHeld(): Promise<boolean> {
		if (!this.#handle) {
			return false;
		}

		const [own, current] = await Promise.all([this.#handle.stat({bigint: true}), ifPresent(fs.stat(this.path, {bigint: true}))]);
		return own.ino === current?.ino;
	}

	async assertHeld(): Promise<void> {
		if (!await this.isHeld()) {
			throw busy('its lock was removed, or taken over by another download');
		}
	}

	async release(): Promise<void> {
		cancelChore(this.#heartbeat);
		// Once the file is closed, its descriptor may be another's.
		await this.#touching;
		try {
			const isHeld = await this.isHeld().finally(async () => this.#handle?.close());
			if (isHeld) {
				await fs.unlink(this.path);
			}
		} finally {
			if (this.#isClaimed) {
				heldHere.delete(this.path);
			}
		}
	}

	#keepTouching(): void {
		this.#heartbeat = startChore(heartbeatInterval, () => {
			// If this fails the lock may be taken over, which `assertHeld` notices.
			this.#touching = touch(this.#handle!).catch(() => undefined);
			this.#keepTouching();
		}).unref();
	}

	async #create(): Promise<boolean> {
		try {
			this.#handle = await fs.open(this.path, 'wx');
			return true;
		} catch (error) {
			if ((error as NodeJS.ErrnoException).code === 'EEXIST') {
				return false;
			}

			throw error as Error;
		}
	}

	/** Watches another's lock until it is gone or abandoned. Throws at a sign of life. */
	async #removeIfAbandoned(sleep: (milliseconds: number) => Promise<void>): Promise<void> {
		const watchedSince = Date.now();
		let lastTouch: number | undefined;
		for (;;) {
			const holder = await ifPresent(fs.readFile(this.path, 'utf8'));
			const stats = await ifPresent(fs.lstat(this.path));
			if (!stats) {
				return;
			}

			if (stats.mtimeMs !== (lastTouch ?? stats.mtimeMs)) {
				throw inUse();
			}

			// The holder's clock may be ahead of this one.
			if (hasExited(holder ?? '') || Date.now() - Math.min(stats.mtimeMs, watchedSince) > staleAge) {
				await ifPresent(fs.unlink(this.path));
				return;
			}

			lastTouch = stats.mtimeMs;
			await sleep(pollInterval);
		}
	}
}
