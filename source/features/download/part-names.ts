import fs from 'node:fs/promises';
import path from 'node:path';
import {digestOf} from '../resume/revision.js';

const longestSuffix = '.part.lock';
const longestName = 255;

/** File systems count bytes or characters, and some allow fewer than others, so this one is asked. Windows gives no code of its own. */
async function isTooLong(file: string): Promise<boolean> {
	return path.basename(file).length > longestName || fs.lstat(file).then(() => false, (error: unknown) => (error as NodeJS.ErrnoException).code === 'ENAMETOOLONG');
}

const exists = (file: string): Promise<boolean> => fs.lstat(file).then(() => true, () => false);

function hashedStemOf(target: string): string {
	const name = path.basename(target);
	return `${target.slice(0, -name.length)}${[...name].slice(0, 16).join('')}-${digestOf(name).slice(0, 16)}`;
}

/** What the names of the files beside a target begin with: its own name, unless that leaves no room for their suffixes. */
export const stemOf = async (target: string): Promise<string> => await isTooLong(target + longestSuffix) ? hashedStemOf(target) : target;

/** Where the bytes gather. Every part has a record beside it, so a file without one is someone else's, and is left alone. */
export async function partPathOf(target: string, stem: string): Promise<string> {
	const [usual, other] = [`${stem}.part`, `${hashedStemOf(target)}.part`];
	return await exists(`${other}.json`) || (await exists(usual) && !await exists(`${usual}.json`)) ? other : usual;
}
