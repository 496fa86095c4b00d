import fs from 'node:fs/promises';
import path from 'node:path';
import {digestOf} from '../resume/digest-of.js';

const longestSuffix = '.part.lock';
const longestName = 255;

/** File systems count bytes or characters, and some allow fewer than others, so this one is asked. Windows gives no code of its own. */
async function isTooLong(file: string): Promise<boolean> {
	return path.basename(file).length > longestName || fs.lstat(file).then(() => false, (error: unknown) => (error as NodeJS.ErrnoException).code === 'ENAMETOOLONG');
}

/** What the names of the files beside a target begin with: its own name, unless that leaves no room for their suffixes. */
export async function stemOf(target: string): Promise<string> {
	const name = path.basename(target);
	return await isTooLong(target + longestSuffix) ? `${target.slice(0, -name.length)}${[...name].slice(0, 16).join('')}-${digestOf(name).slice(0, 16)}` : target;
}
