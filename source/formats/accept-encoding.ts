// Known from the version, so that zlib is loaded only when there is something to decode.
const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
export const hasZstd = major >= 24 || (major === 23 && minor >= 8) || (major === 22 && minor >= 15);

/** The content codings that this Node can undo. */
export const acceptEncoding = `gzip, deflate, br${hasZstd ? ', zstd' : ''}`;
