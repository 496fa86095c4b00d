import {readFileSync} from 'node:fs';
import test from 'ava';
import * as got14 from 'got14';
import * as begot from '../../source/index.js';
import {differencesBetween} from './helpers/differences-between.js';
import {knownDifferences} from './helpers/known-differences.js';
import {observe} from './helpers/observe.js';
import {failures} from './helpers/programs/failures.js';
import {hooks} from './helpers/programs/hooks.js';
import {instances} from './helpers/programs/instances.js';
import {redirects} from './helpers/programs/redirects.js';
import {requests} from './helpers/programs/requests.js';
import {responses} from './helpers/programs/responses.js';
import {retries} from './helpers/programs/retries.js';
import {streams} from './helpers/programs/streams.js';

const programs = [requests, responses, failures, redirects, retries, hooks, instances, streams].flatMap(group => Object.entries(group));

for (const [title, program] of programs) {
	const known = knownDifferences[title];
	test(`${known ? 'differs as documented' : 'same as got 14.6'}: ${title}`, async t => {
		const theirs = await observe(t, got14 as any, program);
		const ours = await observe(t, begot, program);
		t.deepEqual(differencesBetween(theirs, ours), known?.differences ?? {});
	});
}

test('every known difference belongs to a program and has a row in the migration guide', t => {
	const guide = readFileSync(new URL('../../documentation/migrating.md', import.meta.url), 'utf8');
	const titles = new Set(programs.map(([title]) => title));
	const entries = Object.entries(knownDifferences);
	t.deepEqual(entries.filter(([title]) => !titles.has(title)), []);
	t.deepEqual(entries.flatMap(([, {rows}]) => rows).filter(row => !guide.includes(`\n| ${row} |`)), []);
});

test('every export of got 14.6 is there', t => {
	t.deepEqual(Object.keys(got14).filter(name => typeof (begot as any)[name] !== typeof (got14 as any)[name]), []);
});
