import {text} from 'node:stream/consumers';
import test from 'ava';
import {FormData as PackageFormData} from 'formdata-node';
import v11 from '../../source/editions/v11/index.js';
import v14 from '../../source/editions/v14/index.js';
import main from '../../source/index.js';
import {serveRecording} from '../helpers/server.js';

const assign = (payload: any, id: string) => Object.assign(payload, {id});
const set = (payload: any, id: string) => payload.set('id', id);

const payloads = {
	json: ['json', () => ({}), assign],
	form: ['form', () => ({}), assign],
	'URLSearchParams as form': ['form', () => new URLSearchParams(), set],
	'URLSearchParams as body': ['body', () => new URLSearchParams(), set],
	FormData: ['body', () => new FormData(), set],
	'formdata-node': ['body', () => new PackageFormData(), set],
} as const;

for (const [entry, got] of Object.entries<any>({main, v11, v14})) {
	for (const [title, [name, make, edit]] of Object.entries(payloads)) {
		test(`${entry}: a loop that reuses its ${title} sends each call's own`, async t => {
			const {url, seen} = await serveRecording(t);
			const payload = make();
			const senders = {
				promise: got.post,
				handler: got.extend({handlers: [(options: any, next: any) => next(options)]}).post,
				stream: async (url: string, options: unknown) => text(got.stream.post(url, options)),
			};

			await Promise.all(Object.entries(senders).map(async ([id, send]) => {
				edit(payload, `by-${id}`);
				const sent = send(`${url}/by-${id}`, {[name]: payload});
				edit(payload, 'by-nobody');
				await sent;
			}));

			t.is(seen.length, 3);
			t.deepEqual(seen.map(({body}) => `/${/by-\w+/.exec(String(body))![0]}`), seen.map(({url}) => url));
		});
	}
}

test('a subclass of FormData is sent as it is', async t => {
	class Signed extends FormData {
		constructor() {
			super();
			this.append('signature', 'once');
		}
	}

	const {url, seen} = await serveRecording(t);
	await main.post(url, {body: new Signed()});
	t.is(String(seen[0].body).match(/once/g)!.length, 1);
});
