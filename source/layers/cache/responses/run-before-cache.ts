import type {IncomingMessage, OutgoingHttpHeaders} from 'node:http';
import {isThenable} from '../../../formats/kinds.js';
import type {Values} from '../../../options/state.js';

/** Runs the `beforeCache` hooks. Returns the headers to store, or `false` to store nothing. Status edits go to the response itself. */
export function runBeforeCache({hooks: {beforeCache: hooks}, conventions}: Values, response: IncomingMessage): OutgoingHttpHeaders | false {
	if (hooks.length === 0) {
		return response.headers;
	}

	const {headers} = response;
	response.headers = structuredClone({...headers});
	try {
		return hooks.every(hook => allowsStoring(hook(response as never))) && response.headers;
	} finally {
		response.headers = conventions.showsCacheEdits ? structuredClone({...response.headers}) : headers;
	}
}

function allowsStoring(result: unknown): boolean {
	if (result === undefined || result === false) {
		return result === undefined;
	}

	if (isThenable(result)) {
		// Its rejection would otherwise end the process.
		result.then(undefined, () => undefined);
		throw new TypeError('beforeCache hooks must be synchronous. The hook returned a Promise, but this hook must return synchronously. If you need async logic, use beforeRequest hook instead.');
	}

	throw new TypeError('beforeCache hook must return false or undefined. To modify the response, mutate it directly.');
}
