import type {PlainResponse} from '../../core/receive/response.js';
import {declaredLength} from '../../formats/headers.js';
import {contentRangeOf, isPartial, type Extent} from '../../formats/ranges.js';

/** Where the bytes that a response sends lie in the remote file, or `undefined` if its bytes cannot be placed. */
export function extentOf(response: PlainResponse): Extent | undefined {
	if (isPartial(response)) {
		return contentRangeOf(response);
	}

	if (response.statusCode === 200) {
		const length = response.request.options.strictContentLength ? declaredLength(response.headers['content-length']) : undefined;
		return {start: 0, end: length, length};
	}

	return undefined;
}

/** The size of the file, as a 416 gives it. */
export const unsatisfiedLengthOf = ({headers}: PlainResponse): number | undefined => declaredLength(/^bytes \*\/(\d+)$/i.exec(headers['content-range'] ?? '')?.[1]);
