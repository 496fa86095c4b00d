export const itemCount = 1000;

/** A typical API record: about 250 bytes of JSON. */
export const createItem = id => ({
	id,
	name: `Item number ${id}`,
	description: 'A small record of the kind that a JSON API returns.',
	price: 10 + (id / 4),
	inStock: id % 3 > 0,
	tags: ['hardware', 'tools', 'outdoor'],
	owner: {id: id * 7, login: `owner-${id}`},
	updatedAt: '2024-05-06T07:08:09.000Z',
});

/** No two requests have the same URL, so nothing gains from remembering one. */
export const itemPath = (collection, number) => `${collection}/${number % itemCount}?request=${number}`;

export function checkItem(item, number) {
	const id = number % itemCount;
	if (item?.id !== id || item.owner.id !== id * 7) {
		throw new Error(`Asked for item ${id}, but got ${JSON.stringify(item)}`);
	}
}
