import {assertAnyKind} from '../../formats/kinds.js';
import {resolveReference} from '../../formats/parse-url.js';
import {hasCredentials, withoutCredentials} from '../../formats/url-credentials.js';
import {Options, stateOf} from '../../options/options.js';
import {fillPath} from '../../options/rows/path-parameters.js';
import {payloadNames} from '../../options/rows/payload.js';
import {isSameOrigin} from '../../options/rows/replicas.js';
import {
	adoptUrl, assertRelative, assignUrl, copyCredentials,
} from '../../options/rows/url.js';
import type {OptionState} from '../../options/state.js';
import type {OptionsInit} from '../../options/types/options.js';

/** Points the options at a URL that did not come through `prefixUrl`. Credentials go along on the same origin. */
export function moveTo(state: OptionState, url: URL, previous: URL): void {
	const {values} = state;
	const keepsCredentials = !hasCredentials(url) && isSameOrigin(url, previous, values);
	const {username = previous.username, password = previous.password} = values;
	adoptUrl(state, url);
	if (keepsCredentials) {
		copyCredentials({username: url.username || username, password: url.password || password}, url);
	}

	if (values.allowAbsoluteUrls) {
		values.prefixUrl = '';
	}
}

/** Merges the options that user code gave for a retry or the next page. A relative `url` is resolved against `base`. */
export function mergeFollowUp(options: Options, given: OptionsInit | Options, base?: URL): void {
	if (given === options) {
		return;
	}

	const state = stateOf(options);
	const {values} = state;
	const previous = values.url!;
	const {url} = given;
	assertAnyKind(url, ['string', 'URL', 'undefined'], 'url');

	if (payloadNames.some(name => given[name] !== undefined)) {
		state.own('headers').deleteAutomatic('content-type');
	}

	if (payloadNames.some(name => Object.hasOwn(given, name) && given[name] === undefined)) {
		state.assigned?.push('noBody');
	}

	// Without a URL, the query and credentials that are merged wait for the new one.
	if (url !== undefined) {
		state.share('url', undefined);
	}

	try {
		options.merge(given);
		const hasParameters = !(given instanceof Options) && given.pathParams !== undefined;
		if (url === undefined) {
			// New values go into the caller's template, if the request is still where that led.
			const {template, pathname} = values.pathTemplate ?? {};
			if (hasParameters && pathname === previous.pathname) {
				state.own('url')!.pathname = fillPath(template!, values);
				values.pathTemplate = {template: template!, pathname: values.url!.pathname};
			}

			return;
		}

		const target = hasParameters && typeof url === 'string' ? fillPath(url, values) : url;
		state.assigned?.push('url');
		if (!(given instanceof Options) && given.prefixUrl) {
			assignUrl(state, target);
		} else {
			assertRelative(target, values);
			moveTo(state, resolveReference(String(target), withoutCredentials(base ?? previous)), previous);
		}
	} finally {
		values.url ??= previous;
	}
}
