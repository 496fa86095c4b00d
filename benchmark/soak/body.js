/** The body for a request's number. It names that number throughout, so that a byte of another response shows. */
export const bodyFor = id => `<${id}>`.repeat(id % 101 === 0 ? 20_000 : 10 + (id % 200));
