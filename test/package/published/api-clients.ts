import {Buffer} from 'node:buffer';
import {text} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import {
	hangUp, json, redirect, silence,
} from '../../migrating/helpers/replies.js';
import {failing, type Jobs} from './job.js';

function shopAt({default: Shopify}: any, url: string, options = {}) {
	const {protocol, hostname, port} = new URL(url);
	return Object.assign(new Shopify({shopName: 'own', accessToken: 'token', ...options}), {baseUrl: {protocol, hostname, port}});
}

const limited = json({errors: 'Slow down'}, 429, {'retry-after': '0.01'});
const throttled = json({errors: [{message: 'Throttled', extensions: {code: 'THROTTLED'}}], extensions: {cost: {requestedQueryCost: 2, throttleStatus: {currentlyAvailable: 1, restoreRate: 100}}}});

export const shopify: Jobs = {
	async 'REST calls'({module, serve}) {
		const shop = shopAt(module, await serve(json({orders: [], order: {id: 1}}, 200, {'x-shopify-shop-api-call-limit': '1/40'})));
		return [await shop.order.list({ids: [1, 2], status: 'a b'}), await shop.order.create({a: 1}), await shop.order.delete(1), shop.callLimits];
	},
	'a rate limit that is waited out': async ({module, serve}) => shopAt(module, await serve(limited, json({order: {}})), {maxRetries: 1}).order.create({a: 1}),
	'a throttled query that is retried': async ({module, serve}) => shopAt(module, await serve(throttled, json({data: {a: 1}})), {maxRetries: 1}).graphql('{a}'),
	'fails with a query\'s errors': failing(/No such field/, async ({module, serve}) => shopAt(module, await serve(json({errors: [{message: 'No such field'}]}))).graphql('{a}')),
	'fails on a status': failing(/Response code 422/, async ({module, serve}) => shopAt(module, await serve(json({errors: {a: ['is wrong']}}, 422))).order.create({a: 1})),
	'fails on a timeout': failing(/^TimeoutError/, async ({module, serve}) => shopAt(module, await serve(silence), {timeout: 1000}).shop.get()),
};

const firstPage = ({headers}: any, response: any) =>
	response.writeHead(200, {'content-type': 'application/json', link: `<http://${headers.host}/api/v4/projects?page=2>; rel="next"`}).end('[1]');
const gitlabAt = ({Gitlab}: any, host: string) => new Gitlab({host, token: 'token'});

export const gitbeaker: Jobs = {
	async 'pages, a write and an archive'({module, serve}) {
		const api = gitlabAt(module, await serve(firstPage, json([2]), json({id: 1}), {}));
		return [await api.Projects.all({orderBy: 'id'}), await api.Issues.create('a/b', {dueDate: 'now'}), await api.Repositories.showArchive(1)];
	},
	'an upload': async ({module, serve}) => gitlabAt(module, await serve(json({}))).Projects.upload(1, Buffer.from('file'), {metadata: {filename: 'a.txt'}}),
	'a rate limit that is waited out': async ({module, serve}) => gitlabAt(module, await serve({status: 429}, json({}))).Issues.create(1, {}),
	'fails with a description': failing(/404/, async ({module, serve, note}) => gitlabAt(module, await serve(json({message: 'None'}, 404))).Projects.show(1).catch((error: unknown) => {
		note((error as any).description);
		throw error;
	})),
};

function browserAt(module: any, url: string, options = {}) {
	const {hostname, port} = new URL(url);
	return (module.default.default ?? module.default).attachToSession({
		sessionId: 'own', protocol: 'http', hostname, port: Number(port), path: '/', isW3C: true, capabilities: {}, logLevel: 'silent', connectionRetryCount: 0, ...options,
	});
}

export const webdriver: Jobs = {
	async commands({module, serve}) {
		const browser = browserAt(module, await serve(json({value: 'title'})));
		return [await browser.navigateTo('about:blank'), await browser.getTitle(), await browser.refresh(), await browser.deleteAllCookies()];
	},
	'a retry': async ({module, serve}) => browserAt(module, await serve(json({value: {error: 'unknown error', message: 'Busy'}}, 500), json({value: 'title'})), {connectionRetryCount: 1}).getTitle(),
	'fails with the driver\'s error': failing(/no such window/, async ({module, serve}) => browserAt(module, await serve(json({value: {error: 'no such window', message: 'Gone'}}, 404))).getTitle()),
	'fails on a hang-up': failing(/ECONNRESET/, async ({module, serve}) => browserAt(module, await serve(hangUp)).refresh()),
};

const packument = json({'dist-tags': {latest: '1.1.0'}, versions: {'1.1.0': {version: '1.1.0'}}});

export const packageJson: Jobs = {
	'the latest version': async ({module, serve}) => module.default('@scope/a', {registryUrl: await serve(redirect(301, '/moved'), packument)}),
	'fails on a missing package': failing(/^PackageNotFoundError/, async ({module, serve}) => module.default('a', {registryUrl: await serve({status: 404})})),
	'fails without a login': failing(/^HTTPError/, async ({module, serve}) => module.default('a', {registryUrl: await serve({status: 401})})),
	'fails on a page that is no JSON': failing(/^ParseError/, async ({module, serve}) => module.default('a', {registryUrl: await serve({body: '<html>'})})),
};

const reach = async ({default: reachable}: any, url: string, options = {}) => {
	const {statusCode, url: finalUrl, requestUrl, redirectUrls, redirectStatusCodes} = await reachable(url, options);
	return [statusCode, finalUrl, requestUrl, redirectUrls, redirectStatusCodes];
};

export const reachableUrl: Jobs = {
	redirects: async ({module, serve}) => reach(module, await serve(redirect(301, '/a'), redirect(302, '/b'), {})),
	'a server that refuses ranges': async ({module, serve}) => reach(module, await serve({status: 500}, {}), {retry: {calculateDelay: () => 1}}),
	'a missing page': async ({module, serve}) => reach(module, await serve({status: 404})),
	'a loop': async ({module, serve}) => reach(module, await serve(redirect(302, '/')), {maxRedirects: 2}),
	'a hang-up': async ({module, serve}) => reach(module, await serve(hangUp), {retry: 0}),
};

export const downloader: Jobs = {
	'a file over a redirect': async ({module, serve}) => module.default(await serve(redirect(302, '/a.txt'), {headers: {'content-encoding': 'gzip'}, body: gzipSync('file')})),
	'fails on a missing file': failing(/^HTTPError/, async ({module, serve}) => module.default(await serve({status: 404}))),
};

export const ghGot: Jobs = {
	async 'a token, a rate limit and a stream'({module, serve}) {
		const options = () => ({token: 'token', prefixUrl});
		const prefixUrl = await serve(json({login: 'ann'}, 200, {'x-ratelimit-limit': '60'}));
		const {body, rateLimit} = await module.default('user', options());
		return [body, rateLimit.limit, await text(module.default.stream('user', options()))];
	},
	'fails with its own error': failing(/Bad credentials \(401\)/, async ({module, serve}) =>
		module.default('user', {token: 'token', prefixUrl: await serve(json({message: 'Bad credentials'}, 401))})),
};

export const gotFetch: Jobs = {
	async 'a POST'({module, serve}) {
		const response = await module.default(`${await serve(json({a: 1}))}/?a=b`, {method: 'POST', body: new URLSearchParams('c=d'), cache: 'no-store'});
		return [response.status, response.redirected, response.url, await response.json()];
	},
	'fails on a hang-up': failing(/ECONNRESET/, async ({module, serve}) => module.default(await serve(hangUp), {method: 'POST', body: 'a', cache: 'no-store'})),
};
