/** Makes one value for each object, on first use, and keeps it for as long as the object lives. */
export function oncePerObject<Key extends WeakKey, Value>(create: (key: Key) => Value): (key: Key) => Value {
	const values = new WeakMap<Key, Value>();
	return key => {
		let value = values.get(key);
		if (value === undefined) {
			value = create(key);
			values.set(key, value);
		}

		return value;
	};
}

/** Sets an entry as the newest, and drops the oldest if there are too many. */
export function keepNewest<Value>(map: Map<string, Value>, key: string, value: Value, most: number): void {
	map.delete(key);
	map.set(key, value);
	if (map.size > most) {
		map.delete(map.keys().next().value!);
	}
}
