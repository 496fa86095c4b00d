import fs, {type FileHandle} from 'node:fs/promises';
import type {Call} from '../../core/call.js';
import {clearInternalTimer, startInternalTimer} from '../../runtime/clock.js';
import {
	ifPresent, removeIfPresent, unlessCode, waitOutScanner,
} from './file-operations.js';
import {hasExited, thisProcess, type Holder} from './lock-holder.js';

const heartbeatInterval = 1000;
const pollInterval = 100;
/** A lock that its holder has not renewed for this long is abandoned. */
const staleAge = 10_000;
/** Long enough to see a renewal. A lock's date alone is never believed, since clocks are set and differ between machines. */
const shortestWatch = 2000;

const heldHere = new Set<string>();

const busy = (message: string): Error => Object.assign(new Error(message), {code: 'ERR_DOWNLOAD_IN_PROGRESS'});
const inUse = (): Error => busy('another download is writing to this path');

/** Waits in the client's own time, which a fake clock does not hold back. */
async function pause(call: Call): Promise<void> {
	let timer: NodeJS.Timeout | undefined;
	try {
		await call.race(new Promise<void>(resolve => {
			timer = startInternalTimer(pollInterval, resolve);
		}));
	} finally {
		clearInternalTimer(timer);
	}
}

/** Makes a file, unless there is one. */
const create = (path: string): Promise<FileHandle | undefined> => unlessCode(['EEXIST'], fs.open(path, 'wx'));

type Snapshot = {text: string; mtimeMs: number};

async function snapshotOf(path: string): Promise<Snapshot | undefined> {
	// Another user's lock may be unreadable, and still has a date.
	const text = await fs.readFile(path, 'utf8').catch(() => '');
	const stats = await ifPresent(fs.lstat(path));
	return stats && {text, mtimeMs: stats.mtimeMs};
}

/** Watches another's file until it is gone, or is abandoned and given as last seen. Throws at a sign of life. */
async function watch(path: string, call: Call, self: Holder): Promise<Snapshot | undefined> {
	let first: Snapshot & {age: number} | undefined;
	// Counted in pauses, which no clock can shorten.
	for (let watched = 0; ; watched += pollInterval) {
		const latest = await snapshotOf(path);
		if (!latest) {
			return undefined;
		}

		first ??= {...latest, age: Math.max(Date.now() - latest.mtimeMs, 0)};
		if (latest.mtimeMs !== first.mtimeMs || (latest.text !== first.text && latest.text !== '')) {
			throw inUse();
		}

		const exited = hasExited(latest.text, self);
		if (exited === 'surely' || (watched >= shortestWatch && (exited === 'probably' || first.age + watched > staleAge))) {
			return latest;
		}

		await pause(call);
	}
}

/**
Waits for another's lock to go, and removes it if it is abandoned. Throws at a sign of life.

Several may find it abandoned, and a slow one would remove the lock that a quick one has made since. So they take turns, by a second file.
*/
async function removeIfAbandoned(path: string, call: Call, self: Holder): Promise<void> {
	const abandoned = await watch(path, call, self);
	if (!abandoned) {
		return;
	}

	const turnPath = path.replace(/lock$/, 'turn');
	const turn = await create(turnPath);
	if (!turn) {
		// It stays only if a process is killed in its turn.
		if (await watch(turnPath, call, self)) {
			await removeIfPresent(turnPath);
		}

		return;
	}

	try {
		const current = await snapshotOf(path);
		if (current?.text === abandoned.text && current.mtimeMs === abandoned.mtimeMs) {
			await removeIfPresent(path);
		}
	} finally {
		await turn.close();
		await removeIfPresent(turnPath);
	}
}

/** A lock file that cannot outlive its holder for long, since the holder must keep renewing it. */
export class PathLock {
	#handle: FileHandle | undefined;
	#heartbeat: NodeJS.Timeout | undefined;
	#renewing: Promise<void> | undefined;
	#renewals = 0;
	#isClaimed = false;

	constructor(private readonly path: string) {}

	async acquire(call: Call): Promise<void> {
		if (heldHere.has(this.path)) {
			throw inUse();
		}

		heldHere.add(this.path);
		this.#isClaimed = true;
		const self = await thisProcess();
		this.#handle = await create(this.path);
		while (!this.#handle) {
			await removeIfAbandoned(this.path, call, self);
			this.#handle = await create(this.path);
		}

		await this.#renew(self);
		this.#keepRenewing(self);
	}

	async mode(): Promise<number> {
		const {mode} = await this.#handle!.stat();
		return mode;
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
		clearInternalTimer(this.#heartbeat);
		// Once the file is closed, its descriptor may be another's.
		await this.#renewing;
		try {
			const isHeld = await this.isHeld().finally(async () => this.#handle?.close());
			if (isHeld) {
				await waitOutScanner(() => fs.unlink(this.path));
			}
		} finally {
			if (this.#isClaimed) {
				heldHere.delete(this.path);
			}
		}
	}

	/** A write sets the file's date by the system's own clock, and needs no right but the one to write. */
	async #renew(self: Holder): Promise<void> {
		await this.#handle!.write(JSON.stringify({...self, renewals: this.#renewals++}), 0);
		// A network file system sends the write when it is asked for the date.
		await this.#handle!.stat();
	}

	#keepRenewing(self: Holder): void {
		this.#heartbeat = startInternalTimer(heartbeatInterval, () => {
			// If this fails the lock may be taken over, which `assertHeld` notices.
			this.#renewing ??= this.#renew(self).catch(() => undefined).finally(() => {
				this.#renewing = undefined;
			});
			this.#keepRenewing(self);
		}).unref();
	}
}
