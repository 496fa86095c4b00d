import test from 'ava';
import {serveSocks} from '../helpers/proxy-servers.js';
import {runScript} from '../helpers/run-script.js';
import {serve} from '../helpers/server.js';

const closing = (_request, response) => response.setHeader('connection', 'close').end('ok');

test('the socket of a SOCKS connection that is over, or was refused, can be collected', async t => {
	const {url} = await serve(t, closing);
	const proxies = [(await serveSocks(t)).url, (await serveSocks(t, {credentials: 'me:secret'})).url.replace('//', '//me:wrong@')];
	const {stdout} = await runScript(`
		import {subscribe} from 'node:diagnostics_channel';
		import {setTimeout as sleep} from 'node:timers/promises';

		const sockets = [];
		subscribe('net.client.socket', ({socket}) => sockets.push(new WeakRef(socket)));
		for (let round = 0; round < 10; round++) {
			for (const proxy of ${JSON.stringify(proxies)}) {
				await got('${url}', {proxy, retry: {limit: 0}}).catch(() => {});
			}
		}

		// Node keeps its last parser and socket.
		const isFreed = () => sockets.filter(socket => socket.deref()).length <= 3;
		for (let tries = 0; tries < 50 && !isFreed(); tries++) {
			await sleep(20);
			gc();
		}

		console.log(sockets.length, isFreed());
	`, {flags: ['--expose-gc']});
	t.is(stdout, '20 true\n');
});

test('SOCKS and a lookup that answers at once work under a fake clock', async t => {
	const {url} = await serve(t, closing);
	const {url: proxy} = await serveSocks(t);
	const {stdout} = await runScript(`
		import FakeTimers from '@sinonjs/fake-timers';

		const options = {proxy: '${proxy}', dnsLookup: (_name, _options, callback) => callback(null, '127.0.0.1')};
		const url = '${url}'.replace('127.0.0.1', 'origin.begot.test');
		await got(url, options);
		FakeTimers.install({toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'clearImmediate', 'setInterval', 'queueMicrotask', 'Date']});
		console.log(await got(url, options).text(), await got(url, {...options, proxy: false}).text());
	`);
	t.is(stdout, 'ok ok\n');
});
