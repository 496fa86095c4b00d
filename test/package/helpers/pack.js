import {execFileSync} from 'node:child_process';
import fs from 'node:fs';
import {tmpdir} from 'node:os';
import path from 'node:path';
import process from 'node:process';
import {fileURLToPath} from 'node:url';

const root = fileURLToPath(new URL('../../..', import.meta.url));

/**
Makes a temporary folder with `checkout`, a built copy of the work tree, and the tarballs packed from it: `main.tgz`, `v11.tgz` and `v14.tgz`.
Packing empties and rebuilds `dist`, which must not happen to the real tree while something else uses it.
*/
export function pack() {
	const workspace = fs.realpathSync(fs.mkdtempSync(path.join(tmpdir(), 'begot-package-')));
	process.once('exit', () => fs.rmSync(workspace, {recursive: true, force: true}));

	const checkout = path.join(workspace, 'checkout');
	const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {cwd: root, encoding: 'utf8'}).split('\0');
	for (const file of files.filter(file => file !== '' && fs.existsSync(path.join(root, file)))) {
		fs.cpSync(path.join(root, file), path.join(checkout, file));
	}

	fs.symlinkSync(path.join(root, 'node_modules'), path.join(checkout, 'node_modules'));
	// The first command builds, and the others are spared doing it again.
	const commands = {main: ['pack'], v11: ['run', 'pack:v11', '--ignore-scripts'], v14: ['run', 'pack:v14', '--ignore-scripts']};
	for (const [entry, command] of Object.entries(commands)) {
		const output = execFileSync('npm', [...command, '--loglevel=error'], {cwd: checkout, encoding: 'utf8'});
		fs.renameSync(path.join(checkout, output.trim().split('\n').at(-1)), path.join(workspace, `${entry}.tgz`));
	}

	return workspace;
}
