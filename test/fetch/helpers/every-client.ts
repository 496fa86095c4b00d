import test, {type ExecutionContext} from 'ava';
import {Agent} from 'undici';
import v11 from '../../../source/editions/v11/index.js';
import v14 from '../../../source/editions/v14/index.js';
import got, {type Got} from '../../../source/index.js';

/** Declares a test for each edition, and one for the main entry over a dispatcher. */
export function testClients(title: string, run: (t: ExecutionContext, client: Got) => Promise<void>) {
	const clients = {v11, v14, dispatcher: got.extend({dispatcher: new Agent()})};
	for (const [name, client] of Object.entries(clients)) {
		test(`${title} (${name})`, async t => run(t, client as Got));
	}
}
