import {createRequire} from 'node:module';
import process from 'node:process';
import got from '../../source/editions/v11/index.js';
import {compare} from './helpers/compare.js';
import {got11Documented} from './helpers/programs/got11-documented.js';
import {got11Hooks} from './helpers/programs/got11-hooks.js';
import {got11Instances} from './helpers/programs/got11-instances.js';
import {got11Options} from './helpers/programs/got11-options.js';
import {editionPrograms} from './helpers/programs/index.js';
import {got11LooseUse} from './helpers/programs/loose-use.js';
import {laterPrograms, v11Differences} from './helpers/v11-differences.js';

process.noDeprecation = true;

compare({
	name: 'got 11.8',
	theirs: createRequire(import.meta.url)('got11'),
	ours: got,
	programs: {
		...Object.fromEntries(Object.entries(editionPrograms).filter(([title]) => !laterPrograms.has(title))), ...got11Documented, ...got11Options, ...got11Hooks, ...got11Instances, ...got11LooseUse,
	},
	known: v11Differences,
	sections: ['What differs in both editions', 'What differs in `begot/v11`'],
	additions: /\.ok$/,
});
