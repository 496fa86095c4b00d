import fs from 'node:fs';
import type {FileHandle} from 'node:fs/promises';
import {promisify} from 'node:util';

/** Node's permission model forbids it, and some network and virtual file systems do not have it. */
const unavailable = new Set<unknown>(['ERR_ACCESS_DENIED', 'EINVAL', 'ENOTSUP', 'ENOSYS']);

/** Has a file's bytes stored on the disk, wherever that can be asked for. */
export async function syncData({fd}: FileHandle): Promise<void> {
	try {
		// Yarn Plug'n'Play replaces `FileHandle` with a class whose `datasync()` throws. Its descriptor works.
		await promisify(fs.fdatasync)(fd);
	} catch (error) {
		if (!unavailable.has((error as NodeJS.ErrnoException).code)) {
			throw error as Error;
		}
	}
}
