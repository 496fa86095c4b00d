import {Buffer} from 'node:buffer';
import {fdatasync, type Stats} from 'node:fs';
import fs, {type FileHandle} from 'node:fs/promises';
import path from 'node:path';
import {promisify} from 'node:util';
import type {Call} from '../../core/call.js';
import type {Revision} from '../resume/revision.js';
import {
	ifPresent, removeIfPresent, unlessCode, waitOutScanner,
} from './file-operations.js';
import {partPathOf, stemOf} from './part-names.js';
import {formatRecord, parseRecord} from './part-record.js';
import {PathLock} from './path-lock.js';
import {inheritPermissions, ownerOnly, setMode} from './permissions.js';

/** Node's permission model forbids it, and some network and virtual file systems do not have it. */
const unavailable = ['ERR_ACCESS_DENIED', 'EINVAL', 'ENOTSUP', 'ENOSYS'];

/** Has a file's bytes stored on the disk, wherever that can be asked for. */
async function syncData({fd}: FileHandle): Promise<void> {
	// Yarn Plug'n'Play replaces `FileHandle` with a class whose `datasync()` throws. Its descriptor works.
	await unlessCode(unavailable, promisify(fdatasync)(fd));
}

/** Another user's part cannot be continued, but it can be replaced. */
const unlessForbidden = <T>(operation: Promise<T>): Promise<T | undefined> => unlessCode(['EACCES'], operation);

const readSize = 1024 * 1024;

/** The files in which a download gathers beside its target: the bytes, the record of what they are, and the lock. */
export class PartFile {
	/** What an earlier call left, if it can be continued. */
	kept: {size: number; revision: Revision} | undefined;
	#stem!: string;
	#path!: string;
	#lock: PathLock | undefined;
	#url: string | undefined;
	#handle: FileHandle | undefined;
	/** The part as it was last seen, while it is not open. */
	#lastSeen: Stats | undefined;
	#size = 0;
	#canBeContinued = false;
	/** The part is this call's to remove. One that was left for another URL is not, until a response replaces it. */
	#isOwn = false;
	#closing: Promise<void> | undefined;

	constructor(readonly target: string, private readonly call: Call) {}

	/**
	Looks for a part of this URL. With no URL, nothing is continued or left for later.

	@param mayWait - The request may wait in a queue, so nothing is held open until `lock()`.
	*/
	async open(url: string | undefined, mayWait: boolean): Promise<void> {
		this.#url = url;
		await this.#onDisk(async () => {
			const existing = await ifPresent(fs.stat(this.target));
			if (existing && !existing.isFile()) {
				throw Object.assign(new Error('it is not a regular file'), {code: existing.isDirectory() ? 'EISDIR' : 'EINVAL'});
			}

			this.#stem = await stemOf(this.target);
			await (mayWait ? fs.access(path.dirname(this.#stem), fs.constants.W_OK) : this.#takeLock());
			this.#path = await partPathOf(this.target, this.#stem);
			const kept = await unlessForbidden(this.#findKept());
			this.kept = mayWait || await unlessForbidden(this.#reopen()) ? kept : undefined;
		});
	}

	/** Takes the lock if need be. Gives whether the part is still as it was last seen. */
	async lock(): Promise<boolean> {
		return this.#lock !== undefined || this.#onDisk(async () => {
			await this.#takeLock();
			return await unlessForbidden(this.#reopen()) ?? false;
		});
	}

	async unlock(): Promise<void> {
		await this.#onDisk(async () => {
			if (this.#handle) {
				await this.#closeHandle();
				this.#lastSeen = await ifPresent(fs.lstat(this.#path));
			}

			await this.#lock?.release();
			this.#lock = undefined;
		});
	}

	/** Starts an empty part. Wherever the process is killed, every part has a record, and no record describes other bytes. */
	async restart(revision: Revision | undefined): Promise<void> {
		await this.#onDisk(async () => {
			await this.#lock!.assertHeld();
			await this.#closeHandle();
			this.#path = this.#isOwn ? this.#path : await partPathOf(this.target, this.#stem);
			this.#isOwn = true;
			// A new file, not the old one truncated, which a process that lost the lock may still write to.
			await this.#remove();
			const mode = await ifPresent(fs.stat(this.target)) && ownerOnly;
			await fs.writeFile(`${this.#path}.json`, formatRecord(this.#url, revision), {flag: 'wx', mode});
			this.#handle = await fs.open(this.#path, 'wx+', mode);
			this.#canBeContinued = revision !== undefined && this.#url !== undefined;
		});
	}

	async append(chunk: Buffer): Promise<void> {
		await this.#onDisk(async () => {
			for (let offset = 0; offset < chunk.length;) {
				const {bytesWritten} = await this.#handle!.write(chunk, offset, chunk.length - offset, this.#size);
				offset += bytesWritten;
				this.#size += bytesWritten;
			}
		});
	}

	/** Yields what is on disk. Each chunk is overwritten by the next. */
	async * read(): AsyncGenerator<Buffer> {
		const buffer = Buffer.allocUnsafe(Math.min(this.#size + 1, readSize));
		const readAt = (position: number) => this.#onDisk(() => this.#handle!.read(buffer, 0, buffer.length, position));
		for (let position = 0; ;) {
			this.call.throwIfStopped();
			const {bytesRead} = await readAt(position);
			if (bytesRead === 0) {
				return;
			}

			position += bytesRead;
			yield buffer.subarray(0, bytesRead);
		}
	}

	/** Without this, a power cut could leave the final name on a file whose bytes were never stored. */
	async flush(): Promise<void> {
		await this.#onDisk(() => syncData(this.#handle!));
	}

	/** Gives the part the target's name, and the permissions of a file that it replaces. */
	async publish(): Promise<void> {
		await this.#onDisk(async () => {
			await this.#lock!.assertHeld();
			const [own, named, replaced] = await Promise.all([this.#handle!.stat(), fs.stat(this.#path), ifPresent(fs.stat(this.target))]);
			if (own.ino !== named.ino || own.size !== this.#size) {
				this.#canBeContinued = false;
				throw new Error('something else changed its part file');
			}

			const file = {handle: this.#handle!, path: this.#path};
			// The file that the part was kept private for may be gone. The lock shows what a new file gets in this folder.
			await (replaced ? inheritPermissions(file, own, replaced) : setMode(file, await this.#lock!.mode()));

			await this.#closeHandle();
			await waitOutScanner(() => fs.rename(this.#path, this.target));
			this.#canBeContinued = false;
		});
	}

	/** Frees the lock, and removes whatever a later call could not continue. */
	async close(): Promise<void> {
		this.#closing ??= this.#cleanUp();
		return this.#closing;
	}

	async #takeLock(): Promise<void> {
		this.#lock = new PathLock(`${this.#stem}.part.lock`);
		await this.#lock.acquire(this.call);
	}

	/** What an earlier call left for this URL. */
	async #findKept(): Promise<PartFile['kept']> {
		const stats = this.#url === undefined ? undefined : await ifPresent(fs.lstat(this.#path));
		const revision = stats?.isFile() ? parseRecord(await ifPresent(fs.readFile(`${this.#path}.json`, 'utf8')) ?? '', this.#url!) : undefined;
		if (!stats || !revision || stats.size === 0 || stats.size > (revision.length ?? stats.size)) {
			return undefined;
		}

		this.#lastSeen = stats;
		this.#canBeContinued = true;
		return {size: stats.size, revision};
	}

	/** Opens the part, if it is as it was last seen. One that is to replace a file is for its owner alone until then. */
	async #reopen(): Promise<boolean> {
		const seen = this.#lastSeen;
		const stats = seen && await ifPresent(fs.lstat(this.#path));
		this.#lastSeen = undefined;
		this.#isOwn = false;
		if (!seen || stats?.ino !== seen.ino || stats.size !== seen.size || stats.mtimeMs !== seen.mtimeMs) {
			return false;
		}

		this.#handle = await fs.open(this.#path, 'r+');
		// A part that stays open to others, since it is another user's, must not get more bytes. Windows has no such modes.
		if (await ifPresent(fs.stat(this.target)) && !await setMode({handle: this.#handle, path: this.#path}, ownerOnly) && stats.uid !== (process.getuid?.() ?? stats.uid)) {
			await this.#closeHandle();
			return false;
		}

		this.#size = stats.size;
		this.#isOwn = true;
		return true;
	}

	/** What is left behind by a step that fails here is harmless, and must not hide how the download ended. */
	async #cleanUp(): Promise<void> {
		try {
			if (this.#isOwn && !(this.#canBeContinued && this.#size > 0) && await this.lock() && await this.#lock!.isHeld()) {
				await this.#closeHandle();
				await this.#remove();
			}
		} catch {}

		await this.#closeHandle().catch(() => undefined);
		await this.#lock?.release().catch(() => undefined);
	}

	async #closeHandle(): Promise<void> {
		const handle = this.#handle;
		this.#handle = undefined;
		await handle?.close();
	}

	async #remove(): Promise<void> {
		this.#canBeContinued = false;
		this.#size = 0;
		await removeIfPresent(this.#path);
		await removeIfPresent(`${this.#path}.json`);
	}

	async #onDisk<T>(operation: () => Promise<T>): Promise<T> {
		try {
			return await operation();
		} catch (error) {
			const {message, code} = error as NodeJS.ErrnoException;
			throw Object.assign(new Error(`Cannot download to "${this.target}": ${message}`, {cause: error}), {code});
		}
	}
}
