import {execFileSync} from 'node:child_process';
import fs from 'node:fs';
import {tmpdir} from 'node:os';
import path from 'node:path';
import process from 'node:process';
import {fileURLToPath} from 'node:url';

const root = fileURLToPath(new URL('../../..', import.meta.url));

/**
Makes a temporary folder with `checkout`, a built copy of the work tree, and `begot.tgz`, packed from it.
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
	execFileSync('npm', ['pack', '--silent', '--pack-destination', workspace], {cwd: checkout, stdio: ['ignore', 'inherit', 'inherit']});
	const tarball = fs.readdirSync(workspace).find(name => name.endsWith('.tgz'));
	fs.renameSync(path.join(workspace, tarball), path.join(workspace, 'begot.tgz'));
	return workspace;
}
