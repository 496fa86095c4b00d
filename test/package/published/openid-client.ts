import {authority, clientIdentity} from '../../helpers/certificates.js';
import {closedPort} from '../../helpers/closed-port.js';
import {
	hangUp, json, redirect, silence,
} from '../../migrating/helpers/replies.js';
import {failing, type Jobs} from './job.js';

const tokens = json({access_token: 'access', token_type: 'Bearer', refresh_token: 'refresh'});

function clientOf({Issuer, custom}: any, url: string, metadata = {}, httpOptions = {}) {
	const endpoints = ['token', 'userinfo', 'revocation', 'introspection', 'device_authorization'].map(name => [`${name}_endpoint`, `${url}/${name}`]);
	const client = new (new Issuer({issuer: url, ...Object.fromEntries(endpoints)}).Client)({client_id: 'id', client_secret: 'a secret', ...metadata});
	client[custom.http_options] = (options: any) => ({...options, ...httpOptions});
	return client;
}

const grant = async (client: any) => ({...await client.grant({grant_type: 'client_credentials', scope: 'a b'})});
const mutualTls = {token_endpoint_auth_method: 'tls_client_auth'};
const {key, cert} = clientIdentity('client-a');

export const openidClient: Jobs = {
	discovery: async ({module, serve}) => (await module.Issuer.discover(`${await serve(json({issuer: 'own'}))}/.well-known/openid-configuration`)).issuer,
	async 'a login, from the code to the revocation'({module, serve, note}) {
		const client = clientOf(module, await serve(tokens, json({sub: 'ann'}), json({sub: 'ann'}), tokens, json({active: true}), {body: ''}));
		note({...await client.oauthCallback('http://127.0.0.1/back', {code: 'code'})});
		note(await client.userinfo('access', {params: {a: 'b c'}}), await client.userinfo('access', {method: 'POST', via: 'body'}));
		note({...await client.refresh('refresh')}, await client.introspect('access'), await client.revoke('access'));
	},
	async 'a resource'({module, serve}) {
		const url = await serve({status: 201});
		return clientOf(module, url).requestResource(new URL(`${url}/things`), 'access', {method: 'PUT', body: 'thing', headers: {'Content-Type': 'text/plain'}});
	},
	'mutual TLS': async ({module, serveOver}) => grant(clientOf(module, await serveOver('https')(tokens), mutualTls, {https: {key, certificate: cert, certificateAuthority: authority}})),
	'mutual TLS by the older options': async ({module, serveOver}) => grant(clientOf(module, await serveOver('https')(tokens), mutualTls, {key, cert, ca: authority})),
	'a retry': async ({module, serve}) => clientOf(module, await serve({status: 503}, json({sub: 'ann'})), {}, {retry: {limit: 1, calculateDelay: () => 1}}).userinfo('access'),
	'fails with the provider\'s error': failing(/invalid_client \(Who\?\)/, async ({module, serve}) =>
		grant(clientOf(module, await serve(json({error: 'invalid_client', error_description: 'Who?'}, 401))))),
	'fails with a challenge': failing(/invalid_token/, async ({module, serve}) =>
		clientOf(module, await serve({status: 401, headers: {'www-authenticate': 'Bearer error="invalid_token"'}})).userinfo('access')),
	'fails on an HTML error page': failing(/502 Bad Gateway/, async ({module, serve}) => grant(clientOf(module, await serve({status: 502, body: '<html>'})))),
	'fails on a redirect': failing(/302 Found/, async ({module, serve}) => grant(clientOf(module, await serve(redirect(302, '/login'))))),
	'fails on bad JSON': failing(/^ParseError/, async ({module, serve}) => grant(clientOf(module, await serve({body: '{'})))),
	'fails on a timeout': failing(/^TimeoutError/, async ({module, serve}) => grant(clientOf(module, await serve(silence), {}, {timeout: 1000}))),
	'fails on a hang-up': failing(/ECONNRESET/, async ({module, serve}) => grant(clientOf(module, await serve(hangUp)))),
	'fails on a refused connection': failing(/ECONNREFUSED/, async ({t, module}) => grant(clientOf(module, `http://127.0.0.1:${await closedPort(t)}`))),
	'fails on an untrusted certificate': failing(/UNABLE_TO_VERIFY/, async ({module, serveOver}) => grant(clientOf(module, await serveOver('https')(tokens)))),
};
