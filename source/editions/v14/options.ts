import {isOneShot} from '../../core/prepare/body-source.js';
import {UnsupportedProtocolError, UploadError, type RequestError} from '../../errors.js';
import {isNodeStream} from '../../formats/kinds.js';
import {hasCredentials} from '../../formats/url-credentials.js';
import type {Conventions} from '../../options/conventions.js';
import {Options as BaseOptions, stateOf} from '../../options/options.js';
import {initialValues} from '../../options/state.js';
import type {InternalsType, OptionsInit} from '../../options/types/options.js';
import {
	amendError, beforeHeaders, gotConventions, isSignalTimeout, pipedHeaders, redirectRules, rename, withoutQuery,
} from '../got-conventions.js';
import {EditionRequest} from '../request.js';
import {rows} from './rows.js';

export class Request extends EditionRequest {
	// The very object, so it shows what hooks edit in place, but not a URL that they put in its stead.
	readonly #requestUrl = this.options.url;

	override get requestUrl(): URL | undefined {
		return this.#requestUrl ?? this.options.url;
	}
}

/** Validated and merged options, as hooks and handlers see them. They start from got 14's defaults. */
export class Options extends BaseOptions {
	static {
		// Packages such as got-scraping wrap an option by its descriptor, which they look for on this very prototype.
		const inherited = Object.getOwnPropertyDescriptors(BaseOptions.prototype);
		Object.defineProperties(this.prototype, {...inherited, ...Object.getOwnPropertyDescriptors(this.prototype)});
	}

	constructor(input?: string | URL | OptionsInit, options?: OptionsInit, defaults?: BaseOptions | InternalsType) {
		super(input, options, defaults instanceof Options ? defaults : inEdition(defaults));
	}

	/** The URL's live parameters. Once there is a URL, edit them in place: of all that can be assigned, only `undefined` has an effect. */
	override get searchParams(): URLSearchParams {
		return super.searchParams;
	}

	override set searchParams(value: OptionsInit['searchParams']) {
		if (value === undefined || stateOf(this).values.url === undefined) {
			super.searchParams = value;
		}
	}
}

function inEdition(defaults: BaseOptions | InternalsType | undefined): BaseOptions {
	const options = new BaseOptions(undefined, undefined, defaults);
	const state = stateOf(options);
	state.values.conventions = conventions;
	state.own('headers').literalAssignments = 'single';
	if (defaults === undefined) {
		state.values.copyPipedHeaders = true;
		state.values.strictContentLength = false;
		options.retry = {methods: withoutQuery(initialValues.retry.methods), enforceRetryRules: false};
	}

	return options;
}

const conventions: Conventions = {
	...gotConventions,
	Options,
	Request,
	rows,
	redirects: redirectRules(({methodRewriting}, status) => methodRewriting && status < 307),
	announcesResponse: 'always',
	showsCacheEdits: true,

	copyPipedHeaders(source, state) {
		for (const [name, value] of pipedHeaders(source)) {
			state.own('headers').set(name, value);
		}
	},

	beforeHeaders(state) {
		beforeHeaders(state);
		// Credentials win over the header.
		if (hasCredentials(state.values.url!)) {
			state.own('headers').delete('authorization');
		}
	},

	amendError(error: RequestError) {
		amendError(error);
		if (isSignalTimeout(error)) {
			Object.assign(error, {code: (error.cause as {code?: unknown}).code ?? error.code, event: undefined});
		} else if (error instanceof UnsupportedProtocolError) {
			rename(error, {name: 'RequestError'});
		} else if (error instanceof UploadError && isOneShot(error.options.body) && !isNodeStream(error.options.body)) {
			// Only a Node stream's failure is an upload error in got.
			rename(error, {name: 'RequestError'});
			error.code = error.code === 'ERR_UPLOAD' ? 'ERR_GOT_REQUEST_ERROR' : error.code;
		}
	},
};
