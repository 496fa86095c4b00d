import {type CacheRecord, decodeRecord} from './record.js';

type Recent = {readonly byKey: Map<string, {row: string; record: CacheRecord | undefined}>; length: number; passedOver: number};

const maxRows = 4096;
const maxLength = 8 * 1024 * 1024;
const largeRow = 256 * 1024;

/** Keeping a record costs the garbage collector more than decoding it. So when more are in use than fit, those that are kept stay for this many reads of others each. */
const readsPerKeptRecord = 32;

/** Decodes rows, and skips that for one that has not changed since it was last read. Hits that come together then also share one copy of a large body. */
export class RecentRecords {
	/** Weak, so that an idle cache holds nothing outside its store. */
	#recent: WeakRef<Recent> | undefined;

	decode(key: string, row: string | undefined, method: string): CacheRecord | undefined {
		if (row === undefined) {
			return undefined;
		}

		let recent = this.#recent?.deref();
		const known = recent?.byKey.get(key);
		if (known?.row === row) {
			return known.record;
		}

		const record = decodeRecord(key, row, method);
		if (!recent || recent.byKey.size === maxRows || recent.length > maxLength) {
			if (recent && row.length < largeRow && ++recent.passedOver < readsPerKeptRecord * recent.byKey.size) {
				return record;
			}

			recent = {byKey: new Map(), length: 0, passedOver: 0};
			this.#recent = new WeakRef(recent);
		}

		recent.byKey.set(key, {row, record});
		recent.length += row.length;
		return record;
	}
}
