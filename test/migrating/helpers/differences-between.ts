/** For each path at which two JSON values differ, what got has there and what begot has. */
export type Differences = Record<string, [theirs: unknown, ours: unknown]>;

const isBranch = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

/** A whole response, error or request that only one side has is named by its gist. */
function gist(value: any) {
	if (!isBranch(value) || Array.isArray(value)) {
		return value as unknown;
	}

	const {name, code, statusCode, method, url} = value as Record<string, string>;
	if (name ?? statusCode ?? url) {
		return name ? `${name} ${code}` : (statusCode ? `response ${statusCode}` : `${method} ${url}`);
	}

	return value;
}

export function differencesBetween(theirs: unknown, ours: unknown, path: string[] = []): Differences {
	if (isBranch(theirs) && isBranch(ours) && Array.isArray(theirs) === Array.isArray(ours)) {
		const keys = new Set([...Object.keys(theirs), ...Object.keys(ours)]);
		return Object.fromEntries([...keys].flatMap(key => Object.entries(differencesBetween(theirs[key], ours[key], [...path, key]))));
	}

	return theirs === ours ? {} : {[path.join('.')]: [gist(theirs), gist(ours)]};
}
