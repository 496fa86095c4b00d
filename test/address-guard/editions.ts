import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import {text} from 'node:stream/consumers';
import test from 'ava';
import v11 from '../../source/editions/v11/index.js';
import v14 from '../../source/editions/v14/index.js';
import {authority} from '../helpers/certificates.js';
import {serve} from '../helpers/server.js';
import {
	answering, assertRefused, assertUnchecked, local, named, setting,
} from './helpers/guards.js';

const ok = (_request, response) => response.end('ok');
const inside = (url: string) => url.replace('127.0.0.1', '127.0.0.2');

for (const [edition, got] of Object.entries<any>({v11, v14})) {
	const client = got.extend({https: {certificateAuthority: authority}});

	for (const protocol of ['http', 'https', 'http2'] as const) {
		test(`literals, names, redirects and streams are judged (${edition}, ${protocol})`, async t => {
			const {url, counts} = await serve(t, (request, response) => response.writeHead(request.url === '/' ? 200 : 302, {location: inside(url)}).end('ok'), protocol);
			const guarded = client.extend({addressGuard: true, http2: protocol === 'http2', dnsLookup: answering(['127.0.0.1']).dnsLookup});
			const error = await assertRefused(t, guarded(url));
			t.true(error instanceof got.RequestError);
			await assertRefused(t, guarded(named(url)));
			await assertRefused(t, text(guarded.stream(named(url))));
			t.is(counts.connections, 0);
			t.is(await guarded(named(url), {addressGuard: local}).text(), 'ok');
			await assertRefused(t, guarded(`${url}/away`, {addressGuard: local}), '127.0.0.2');
		});
	}

	test(`a layer replaces the guard whole, and so may a hook (${edition})`, async t => {
		const {url} = await serve(t, ok);
		const lenient = client.extend({addressGuard: local});
		const strict = client.extend({addressGuard: true});
		await assertRefused(t, lenient(url, {addressGuard: {deny: ['::1']}}));
		await assertRefused(t, lenient.extend({addressGuard: {}})(url));
		await assertRefused(t, got.extend(lenient, strict)(url));
		await assertRefused(t, got.extend(strict, got.extend({headers: {a: 'b'}}))(url));
		await assertRefused(t, strict(url, {addressGuard: undefined}));
		await assertRefused(t, client(url, {hooks: {beforeRequest: [setting({addressGuard: true})]}}));
		await t.throwsAsync(lenient(url, {hooks: {afterResponse: [(_response, retry) => retry({url: inside(url)})]}}), {code: 'ERR_ADDRESS_REFUSED'});
		t.is(await strict(url, {addressGuard: false}).text(), 'ok');
	});

	test(`a bad guard is an error, and later edits to a good one change nothing (${edition})`, async t => {
		const {url, counts} = await serve(t, ok);
		for (const addressGuard of ['true', 0, {allow: ['localhost']}, {alow: []}]) {
			await t.throwsAsync(async () => client(url, {addressGuard}), {message: /^(?!.*refuses).*addressGuard/}, `for ${JSON.stringify(addressGuard)}`);
		}

		const addressGuard = {allow: ['127.0.0.2']};
		const guarded = client.extend({addressGuard});
		addressGuard.allow.push('127.0.0.1');
		await assertRefused(t, guarded(url));
		t.is(counts.connections, 0);
	});

	test(`a refusal is final, whatever calculateDelay says (${edition})`, async t => {
		const {url} = await serve(t, ok);
		const {dnsLookup, asked} = answering(['127.0.0.1']);
		await assertRefused(t, client(named(url), {addressGuard: true, dnsLookup, retry: {calculateDelay: ({attemptCount}) => attemptCount < 3 ? 1 : 0}}));
		t.is(asked.length, 1);
	});

	test(`an agent is refused, even one that http2 would go around (${edition})`, async t => {
		const {url, counts} = await serve(t, ok, 'http2');
		await assertUnchecked(t, client(url, {addressGuard: local, http2: true, agent: {https: new https.Agent({keepAlive: true})}}), 'agent.https');
		await assertUnchecked(t, client(url, {addressGuard: local, request: https.request}), 'request');
		t.is(counts.connections, 0);
	});
}

test('the options that got 11 leaves to Node lead nowhere unjudged', async t => {
	const {url, port, counts} = await serve(t, ok);
	const secure = await serve(t, ok, 'http2');
	const guarded: any = v11.extend({addressGuard: true});
	const socketPath = `${import.meta.dirname}/none.sock`;
	await assertRefused(t, guarded({protocol: 'http:', hostname: '127.0.0.1', port}));
	await assertRefused(t, guarded(named(url), {lookup: answering(['127.0.0.1']).dnsLookup, dnsLookupIpVersion: 'ipv4'}));
	await assertRefused(t, guarded(url, {agent: false}));
	await assertRefused(t, guarded(url, {addressGuard: local, socketPath}), socketPath);
	await assertRefused(t, guarded(url, {addressGuard: local, hooks: {beforeRequest: [setting({socketPath})]}}), socketPath);
	await assertUnchecked(t, guarded(url, {addressGuard: local, agent: {http: new http.Agent()}}), 'agent.http');
	t.is(counts.connections, 0);

	const socket = net.connect(secure.port, '127.0.0.1').on('error', () => undefined);
	t.teardown(() => socket.destroy());
	for (const http2 of [false, true]) {
		await assertUnchecked(t, guarded(named(secure.url), {socket, http2, https: {certificateAuthority: authority}}), 'socket');
	}
});
