export type Operation = 'get' | 'set' | 'delete';

/** One connection to some rows. Each operation passes through `carry`, which may delay it, fail it, or drop its answer. */
export class Database {
	constructor(
		readonly rows = new Map<string, string>(),
		public carry: (apply: () => unknown, operation: Operation, key: string) => unknown = apply => apply(),
	) {}

	async get(key: string) {
		return this.carry(() => this.rows.get(key), 'get', key);
	}

	async set(key: string, value: string) {
		return this.carry(() => Boolean(this.rows.set(key, value)), 'set', key);
	}

	async delete(key: string) {
		return this.carry(() => this.rows.delete(key), 'delete', key);
	}

	async clear() {
		this.rows.clear();
	}
}
