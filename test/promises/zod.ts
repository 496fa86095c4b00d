import test, {type ExecutionContext} from 'ava';
import {z} from 'zod';
import got, {SchemaValidationError} from '../../source/index.js';
import {serve} from '../helpers/server.js';

const serveJson = async (t: ExecutionContext, value: unknown) => (await serve(t, (_request, response) => response.end(JSON.stringify(value)))).url;
const user = z.object({id: z.number(), joined: z.coerce.date(), role: z.string().default('member')});

test('json(schema) resolves to the schema\'s output', async t => {
	const url = await serveJson(t, {id: 1, joined: '2020-01-01', extra: true});
	t.deepEqual(await got(url).json(user), {id: 1, joined: new Date('2020-01-01'), role: 'member'});
});

test('a mismatch rejects with zod\'s issues', async t => {
	const url = await serveJson(t, {id: 'one', joined: '2020-01-01'});
	const {issues} = await t.throwsAsync(got(url).json(user), {instanceOf: SchemaValidationError});
	t.deepEqual(issues.map(({path}) => path), [['id']]);
});

test('asynchronous refinements are awaited', async t => {
	const even = z.number().refine(async value => value % 2 === 0, 'Odd');
	t.is(await got(await serveJson(t, 2)).json(even), 2);
	const {issues} = await t.throwsAsync(got(await serveJson(t, 3)).json(even), {instanceOf: SchemaValidationError});
	t.is(issues[0].message, 'Odd');
});
