import fs from 'node:fs/promises';
import {startInternalTimer} from '../../runtime/clock.js';

/** The result of a file operation, or `undefined` if it fails with one of these codes. */
export async function unlessCode<T>(codes: string[], operation: Promise<T>): Promise<T | undefined> {
	try {
		return await operation;
	} catch (error) {
		if (codes.includes((error as NodeJS.ErrnoException).code!)) {
			return undefined;
		}

		throw error as Error;
	}
}

export const ifPresent = <T>(operation: Promise<T>): Promise<T | undefined> => unlessCode(['ENOENT'], operation);

const heldCodes = new Set<unknown>(['EPERM', 'EACCES', 'EBUSY']);

/** About four seconds in all. The same codes also mean a refusal that lasts. */
const pausesMs = [10, 20, 50, 100, 200, 200, 400, 500, 500, 500, 500, 500, 500];

/** On Windows, a file cannot be renamed or removed while a virus scanner or an indexer has it open. */
export async function waitOutScanner<T>(operation: () => Promise<T>): Promise<T> {
	for (const pauseMs of process.platform === 'win32' ? pausesMs : []) {
		try {
			return await operation();
		} catch (error) {
			if (!heldCodes.has((error as NodeJS.ErrnoException).code)) {
				throw error as Error;
			}
		}

		await new Promise<void>(resolve => {
			startInternalTimer(pauseMs, resolve);
		});
	}

	return operation();
}

export const removeIfPresent = (path: string): Promise<void> => ifPresent(waitOutScanner(() => fs.unlink(path)));
