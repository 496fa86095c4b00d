import {Buffer} from 'node:buffer';
import {fileURLToPath} from 'node:url';
import {gzipSync} from 'node:zlib';
import {closedPort} from '../../helpers/closed-port.js';
import {serveProxy} from '../../helpers/proxy-servers.js';
import {json, redirect, silence} from '../../migrating/helpers/replies.js';
import {
	failing, newFolder, type Job, type Jobs,
} from './job.js';

const httpsCaFilePath = fileURLToPath(new URL('../../fixtures/tls/authority.crt', import.meta.url));

function configure({Configuration}: any, settings = {}) {
	const folder = newFolder();
	const configuration = Configuration.create(folder, new Map());
	configuration.use('test', {
		unsafeHttpWhitelist: ['127.0.0.1'], httpRetry: '0', enableColors: false, enableHyperlinks: false, ...settings,
	}, folder);
	return configuration;
}

const get = async (module: any, url: string, settings = {}) => module.httpUtils.get(url, {configuration: configure(module, settings), jsonResponse: true, headers: {authorization: 'Bearer a'}});

/** Notes the lines that Yarn prints under an error. */
const reporting = (job: Job): Job => async tools => job(tools).catch((error: unknown) => {
	(error as any).reportExtra({
		reportError(_name: unknown, line: string) {
			tools.note(line);
		},
	});
	throw error;
});

export const yarnCore: Jobs = {
	metadata: async ({module, serve}) => get(module, `${await serve({headers: {'content-encoding': 'gzip'}, body: gzipSync('{"name":"a"}')})}/@scope%2fa`),
	'a tarball on another host': async ({module, serve}) => module.httpUtils.get(await serve(redirect(302, await serve())), {configuration: configure(module), headers: {authorization: 'Bearer a'}}),
	async 'publishing, an audit and a logout'({module, serve}) {
		const [url, options] = [await serve(json({ok: true})), {configuration: configure(module), jsonResponse: true}];
		const {put, post, del} = module.httpUtils;
		return [await put(url, {name: 'a'}, options), await put(url, 'latest', {...options, jsonRequest: true}), await post(url, Buffer.from('audit'), options), await del(url, options)];
	},
	'a retry': async ({module, serve}) => get(module, await serve({status: 503}, json({})), {httpRetry: '1'}),
	async 'a proxy and a private authority'({t, module, serveOver}) {
		const proxy = await serveProxy(t);
		return [await get(module, await serveOver('https')(json({})), {httpsCaFilePath, httpsProxy: proxy.url}), proxy.lines()];
	},
	'fails on a missing package, with its report': failing(/failed to provide/, reporting(async ({module, serve}) => get(module, await serve(redirect(301, '/moved'), {status: 404})))),
	'fails when the retries run out, with its report': failing(/failed to provide/, reporting(async ({module, serve}) => get(module, await serve({status: 500}), {httpRetry: '1'}))),
	'fails with the registry\'s message': failing(/Not yours/, async ({module, serve}) =>
		module.httpUtils.put(await serve(json({error: 'Not yours'}, 403)), {}, {configuration: configure(module), jsonResponse: true})),
	'fails on a timeout': failing(/^TimeoutError/, async ({module, serve}) => get(module, await serve(silence), {httpTimeout: '1000'})),
	'fails on a refused connection': failing(/ECONNREFUSED/, async ({t, module}) => get(module, `http://127.0.0.1:${await closedPort(t)}`)),
	'fails on an untrusted certificate': failing(/UNABLE_TO_VERIFY/, async ({module, serveOver}) => get(module, await serveOver('https')(json({})))),
};
