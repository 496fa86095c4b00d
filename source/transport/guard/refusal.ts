/** The guard will not let a hop connect. Several hops may have waited for that connection, and each gets an `AddressError` of its own. */
export class GuardRefusal extends Error {
	constructor(message: string, readonly code: 'ERR_ADDRESS_REFUSED' | 'ERR_ADDRESS_UNCHECKED', readonly address: string | undefined) {
		super(message);
	}
}

export const refused = (address: string, what = `the address ${address}`): GuardRefusal => new GuardRefusal(`The \`addressGuard\` option refuses ${what}`, 'ERR_ADDRESS_REFUSED', address);

export const unchecked = (option: string, advice = ''): GuardRefusal =>
	new GuardRefusal(`The \`addressGuard\` option cannot check where the \`${option}\` option connects to${advice}`, 'ERR_ADDRESS_UNCHECKED', undefined);
