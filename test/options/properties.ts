import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import got, {mergeOptions, Options} from '../../source/index.js';

function holds<Inputs>(title: string, property: fc.IProperty<Inputs>, numberOfRuns = 200) {
	test(title, t => {
		t.notThrows(() => {
			fc.assert(property, {seed: 20_260, numRuns: numberOfRuns});
		});
	});
}

const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, {nil: undefined, freq: 4});
const group = <T>(keys: string[], value: fc.Arbitrary<T>) => fc.dictionary(fc.constantFrom(...keys), maybe(value), {maxKeys: 3, noNullPrototype: true});
const word = fc.stringMatching(/^[a-z\d]{1,4}$/);
const text = fc.string({unit: 'grapheme', maxLength: 8});
const hooks = [() => {}, () => {}, () => {}];

const layer = fc.record({
	method: maybe(fc.constantFrom('get', 'PUT', 'purge')),
	maxRedirects: maybe(fc.nat(20)),
	decompress: maybe(fc.boolean()),
	headers: maybe(group(['a', 'A', 'x-b', 'X-B', 'User-Agent'], word)),
	timeout: maybe(group(['read', 'send', 'request'], fc.nat(100))),
	context: maybe(group(['a', 'A', 'b'], word)),
	retry: maybe(group(['limit', 'noise', 'backoffLimit'], fc.nat(100))),
	hooks: maybe(group(['beforeRequest', 'beforeRetry'], fc.array(fc.constantFrom(...hooks), {maxLength: 2}))),
	searchParams: maybe(group(['a', 'b', 'c'], word)),
}, {requiredKeys: []});
const layers = fc.array<any>(layer, {maxLength: 5});

const defined = (fields: any) => Object.fromEntries(Object.entries(fields ?? {}).filter(([, value]) => value !== undefined));

const view = (options: Options) => ({
	method: options.method,
	maxRedirects: options.maxRedirects,
	decompress: options.decompress,
	headers: defined(options.headers),
	timeout: defined(options.timeout),
	context: defined(options.context),
	retry: {limit: options.retry.limit, noise: options.retry.noise, backoffLimit: options.retry.backoffLimit},
	hooks: {beforeRequest: [...options.hooks.beforeRequest], beforeRetry: [...options.hooks.beforeRetry]},
	query: [...options.searchParams],
});

/** The merge rules, written the slow and plain way. */
function model(items: any[]) {
	const result = view(new Options());
	for (const item of items) {
		Object.assign(result, defined({method: item.method?.toUpperCase(), maxRedirects: item.maxRedirects, decompress: item.decompress}));
		result.headers = defined({...result.headers, ...Object.fromEntries(Object.entries(item.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]))});
		result.timeout = defined({...result.timeout, ...item.timeout});
		result.context = defined({...result.context, ...item.context});
		Object.assign(result.retry, defined(item.retry));
		result.hooks.beforeRequest.push(...item.hooks?.beforeRequest ?? []);
		result.hooks.beforeRetry.push(...item.hooks?.beforeRetry ?? []);

		if ('searchParams' in item) {
			result.query = item.searchParams ? [...result.query.filter(([name]) => !(name in item.searchParams)), ...Object.entries<any>(defined(item.searchParams))] : [];
		}
	}

	return result;
}

const routes: Record<string, (items: any[]) => Options> = {
	'one extend': items => got.extend(...items).defaults.options,
	'a chain of extends': items => chain(items).defaults.options,
	'extending with instances': items => got.extend(...items.map(item => got.extend(item))).defaults.options,
	'extending with a chain': items => got.extend(chain(items)).defaults.options,
	mergeOptions: items => mergeOptions(...items),
	'constructor arguments': items => new Options(items.at(-2), items.at(-1), chain(items.slice(0, -2)).defaults.options),
};

function chain(items: any[]) {
	let client = got;
	for (const item of items) {
		client = client.extend(item);
	}

	return client;
}

for (const [name, route] of Object.entries(routes)) {
	holds(`any layers merge by the rules through ${name}`, fc.property(layers, items => {
		assert.deepEqual(view(route(items)), model(items));
	}));
}

holds('merging never changes the layers or the defaults under them', fc.property(layers, layers, (below, above) => {
	const printed = fc.stringify([below, above]);
	const defaults = mergeOptions(...below);
	const options = new Options(undefined, undefined, defaults);
	for (const item of above) {
		options.merge(item);
	}

	assert.deepEqual(view(defaults), model(below));
	assert.equal(fc.stringify([below, above]), printed);
}));

holds('options survive a trip through toJSON', fc.property(layers, items => {
	assert.deepEqual(view(new Options(undefined, undefined, mergeOptions(...items).toJSON())), model(items));
}));

const path = fc.array(word, {maxLength: 3}).map(segments => segments.join('/'));
const prefix = fc.tuple(fc.constantFrom('http://127.0.0.1', 'https://127.0.0.1:8443', 'http://[::1]:81'), path, fc.boolean())
	.map(([origin, base, hasSlash]) => [origin, base].filter(Boolean).join('/') + (hasSlash ? '/' : ''));
const withSlash = (url: string) => url.endsWith('/') ? url : `${url}/`;

holds('a relative URL is appended to the prefix after exactly one slash', fc.property(prefix, path, text, (prefixUrl, start, rest) => {
	const input = `x${start}/x${rest}`;
	assert.equal(new Options(input, {prefixUrl}).url!.href, new URL(withSlash(prefixUrl) + input).href);
}));

const ending = fc.constantFrom('', '?a=$&', '#b', '?a=%20#b');

holds('swapping the prefix gives the URL that the new prefix would have given', fc.property(prefix, prefix, path, ending, (from, to, start: string, end: string) => {
	const options = new Options(start + end, {prefixUrl: from});
	options.prefixUrl = to;
	assert.equal(options.url!.href, withSlash(to) + start + end);
}));

const urlPiece = fc.constantFrom('/', '\\', '..', '.', ':', '@', '?', '#', '\t', '\n', ' ', '\0', '%2f', 'http', 'https:', 'http://', 'unix:', '127.0.0.2');

holds('with allowAbsoluteUrls off, any input is refused or stays on the origin of the prefix', fc.property(prefix, fc.string({unit: urlPiece, maxLength: 6}), (prefixUrl, input) => {
	let options;
	try {
		options = new Options(input, {prefixUrl, allowAbsoluteUrls: false});
	} catch (error) {
		assert.match((error as Error).message, /must be relative|must not start with a slash/);
		return;
	}

	assert.equal(options.url!.origin, new URL(prefixUrl).origin);
}), 1000);

holds('any query names, values and credentials read back as they were given', fc.property(fc.dictionary(text, text), text, text, (searchParameters, username, password) => {
	const {href} = new Options('http://127.0.0.1/?old', {searchParams: searchParameters, username, password}).url!;
	const options = new Options(href);
	assert.deepEqual([...options.searchParams], Object.entries(searchParameters).filter(([name]) => name !== '__proto__'));
	assert.deepEqual([options.username, options.password, options.url!.host], [username, password, '127.0.0.1']);
}));
