/** What got says of the options that it once had. */
export const removedOptions = {
	auth: 'Parameter `auth` is deprecated. Use `username` / `password` instead.',
	followRedirects: 'The `followRedirects` option does not exist. Use `followRedirect` instead.',
	searchParameters: 'The `searchParameters` option does not exist. Use `searchParams` instead.',
	nullEncoding: 'To get a Buffer, set `options.responseType` to `buffer` instead',
};
