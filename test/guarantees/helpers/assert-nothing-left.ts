/* eslint ava/assertion-arguments: off -- The rule crashes on a message that is a parameter. */
import type {ExecutionContext} from 'ava';
import {until} from '../../helpers/until.js';
import type {Resources} from './resources.js';

/** Asserts that no socket is in use and, once the server has closed the pooled ones, that no socket or timer is left at all. */
export async function assertNothingLeft(t: ExecutionContext, resources: Resources, serverSockets: Iterable<{destroy(): void}>, label = '') {
	await until(() => resources.busySockets === 0, `${label}: the sockets to be closed or pooled`);
	for (const socket of serverSockets) {
		socket.destroy();
	}

	await until(() => resources.openSockets === 0 && resources.timers.length === 0).catch(() => {});
	t.deepEqual({sockets: resources.openSockets, timers: resources.timers}, {sockets: 0, timers: []}, label);
}
