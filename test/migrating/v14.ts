import * as got14 from 'got14';
import * as edition from '../../source/editions/v14/index.js';
import {compare} from './helpers/compare.js';
import {got14Documented} from './helpers/programs/got14-documented.js';
import {got14Only} from './helpers/programs/got14-only.js';
import {editionPrograms} from './helpers/programs/index.js';
import {got14LooseUse} from './helpers/programs/loose-use.js';
import {v14Differences} from './helpers/v14-differences.js';

compare({
	name: 'got 14.6',
	theirs: got14,
	ours: edition,
	programs: {
		...editionPrograms, ...got14Documented, ...got14Only, ...got14LooseUse,
	},
	known: v14Differences,
	sections: ['What differs in both editions', 'What differs in `begot/v14`'],
});
