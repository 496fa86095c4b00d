import type {Response as BaseResponse} from '../../core/receive/response.js';
import {isObject} from '../../formats/kinds.js';
import {paginationDefaults} from '../../options/rows/pagination.js';
import type {OptionsInit} from '../../options/types/options.js';
import type {PaginationOptions} from '../../options/types/pagination.js';
import {
	asCore, copyOf, flatten, type Plain,
} from './plain.js';
import type {Options, Response} from './types.js';

type Pagination = Required<NonNullable<Options['pagination']>>;

export const defaultPagination: Pagination = {
	...paginationDefaults,
	transform: response => paginationDefaults.transform(response as unknown as BaseResponse),
	paginate: response => paginationDefaults.paginate({response: response as unknown as BaseResponse, allItems: [], currentItems: []}) as Options | false,
	filter: () => true,
	shouldContinue: () => true,
	stackAllItems: true,
};

const notImplemented = (): never => {
	throw new TypeError('`options.pagination` must be implemented');
};

/** What `paginate` gave, for the core, which would resolve a relative `url` against the page rather than the prefix. */
function nextPage(next: Options | false | undefined, sent: Plain): OptionsInit | false {
	if (next === false) {
		return false;
	}

	if (next === sent) {
		asCore(sent).merge({});
		return next as OptionsInit;
	}

	const layer = isObject(next) ? flatten(next) : {};
	if (layer.url === undefined) {
		return layer;
	}

	const trial = asCore(copyOf(sent));
	trial.merge(layer);
	return {...layer, url: trial.url};
}

/** The `pagination` option with the core's signatures. */
export function corePagination({pagination: given}: Plain): PaginationOptions<unknown, unknown> {
	if (!given) {
		return {...paginationDefaults, transform: notImplemented};
	}

	const pagination: Pagination = {...defaultPagination, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined))};
	return {
		...pagination,
		async transform(response) {
			const items = await pagination.transform(response as unknown as Response);
			return items && [...items];
		},
		filter: ({item, allItems, currentItems}) => pagination.filter(item, allItems, currentItems),
		shouldContinue: ({item, allItems, currentItems}) => pagination.shouldContinue(item, allItems, currentItems),
		// The core trusts a URL from the server less, and tells one by this function.
		paginate: pagination.paginate === defaultPagination.paginate
			? paginationDefaults.paginate
			: async ({response, allItems, currentItems}) =>
				nextPage(await pagination.paginate(response as unknown as Response, allItems, currentItems), response.request.options as unknown as Plain),
	};
}
