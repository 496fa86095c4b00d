import {execFile} from 'node:child_process';
import process from 'node:process';
import {fileURLToPath} from 'node:url';
import {promisify} from 'node:util';

const probe = fileURLToPath(new URL('import-probe.js', import.meta.url));

export function importTime(specifier) {
	async function measure() {
		const {stdout} = await promisify(execFile)(process.execPath, [probe, specifier]);
		return {importTime: Number(stdout)};
	}

	// The first run brings the files into the system's cache.
	return {warmUp: measure, measure};
}
