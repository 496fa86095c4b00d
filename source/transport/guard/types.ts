/** Changes to the addresses that `addressGuard` lets a request reach. */
export type AddressGuardOptions = {
	/** Addresses and CIDR ranges to admit besides the public ones. */
	readonly allow?: readonly string[];

	/** Addresses and CIDR ranges to refuse, even if they are public or in `allow`. */
	readonly deny?: readonly string[];

	/**
	Admit the `proxy`, wherever it lives, and leave to it the names that it resolves. It must then refuse private addresses itself.

	@default false
	*/
	readonly trustProxy?: boolean;
};

/** The `addressGuard` option when it is on. An object has been checked and frozen. */
export type GuardSetting = true | AddressGuardOptions;
