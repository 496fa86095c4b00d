import process from 'node:process';
import test from 'ava';
import got from '../../source/index.js';
import {noRetry, serve} from '../helpers/server.js';

// Each list, with hosts that it covers and hosts that it does not.
const lists: Array<[list: string, direct: string[], proxied: string[]]> = [
	['begot.test', ['begot.test', 'a.b.begot.test', 'BEGOT.test.', 'begot.test:81'], ['notbegot.test', 'begot.test.other.test']],
	['.Begot.Test.', ['begot.test', 'a.begot.test'], ['notbegot.test']],
	['*.begot.test', ['a.begot.test'], ['begot.test']],
	['*begot.test', ['begot.test', 'notbegot.test'], ['other.test']],
	[' a.test ,,b.test\tc.test ', ['a.test', 'b.test', 'c.test'], ['d.test']],
	['begot.test:80,other.test:81', ['begot.test', 'a.other.test:81'], ['begot.test:81', 'other.test']],
	['a.test,*', ['b.test', '127.0.0.1', '[::1]'], []],
	['localhost', ['localhost'], ['127.0.0.1', '[::1]']],
	['127.0.0.1', ['127.0.0.1', '127.1'], ['127.0.0.10', 'localhost', '[::ffff:127.0.0.1]']],
	['0.0.1,.1,.', [], ['127.0.0.1', 'begot.test.']],
	['127.0.0.5/30', ['127.0.0.4', '127.0.0.7'], ['127.0.0.3', '127.0.0.8']],
	['127.0.0.0/8', ['127.255.0.1'], ['[::1]', 'localhost']],
	['0.0.0.0/0', ['127.0.0.1'], ['[::1]', 'begot.test']],
	['0:0:0:0:0:0:0:1', ['[::1]', '[::1]:81'], ['[::2]', '127.0.0.1']],
	['[::1]:81,[::2]', ['[::1]:81', '[::2]'], ['[::1]']],
	['fd00::/7', ['[fc00::1]', '[fdff::]'], ['[fe00::]', '127.0.0.1']],
	['127.0.0.1/33,127.0.0.1/,127.0.0.1/x,::1/129,/8,[', [], ['127.0.0.1', '[::1]']],
];

for (const [list, direct, proxied] of lists) {
	test.serial(`no_proxy=${list}`, async t => {
		const proxy = await serve(t, (_request, response) => response.end('proxied'));
		Object.assign(process.env, {http_proxy: proxy.url, no_proxy: list});

		// It stands in for every direct connection, and is refused beside a proxy. So no other host is contacted.
		const createConnection = () => {
			throw new Error('direct');
		};

		const isDirect = async (host: string) => {
			const {message} = await t.throwsAsync(got(`http://${host}`, {proxy: 'env', createConnection, ...noRetry}));
			t.regex(message, /^direct$|cannot be used together/);
			return message === 'direct';
		};

		for (const host of [...direct, ...proxied]) {
			t.is(await isDirect(host), direct.includes(host), `for ${host}`);
		}
	});
}
