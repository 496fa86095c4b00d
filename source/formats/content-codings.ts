import {tokensOf} from './headers.js';

// Known from the version, so that zlib is loaded only when there is something to decode.
const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
const hasZstd = major >= 24 || (major === 23 && minor >= 8) || (major === 22 && minor >= 15);

/** The content codings that this Node can undo. */
export const acceptEncoding = `gzip, deflate, br${hasZstd ? ', zstd' : ''}`;

export type Coding = 'gzip' | 'deflate' | 'br' | 'zstd';

const codings = new Map<string, Coding>([['gzip', 'gzip'], ['x-gzip', 'gzip'], ['deflate', 'deflate'], ['br', 'br']]);
if (hasZstd) {
	codings.set('zstd', 'zstd');
}

const mostCodings = 5;

export const codingNames = (header: string): string[] => tokensOf(header).filter(name => name !== 'identity');

export const isCompressed = (header: string | undefined): boolean => header !== undefined && codingNames(header).some(name => codings.has(name) || name === 'zstd');

/** The codings to undo, in the order of undoing, or `undefined` if the body is to stay as it is. */
export function codingsToUndo(header: string): Coding[] | undefined {
	const names = codingNames(header);
	if (names.length > mostCodings) {
		throw new Error(`Too many content codings in the response: ${names.length}. The maximum is ${mostCodings}.`);
	}

	return names.length > 0 && names.every(name => codings.has(name)) ? names.map(name => codings.get(name)!).reverse() : undefined;
}
