/** How far an upload or download has come. */
export type Progress = {
	/** From 0 to 1. It stays 0 while the total is unknown. */
	percent: number;
	transferred: number;
	/** Unknown for chunked and decompressed bodies, until they end. */
	total?: number;
};

type ProgressListeners = {
	listenerCount(event: string): number;
	emit(event: string, progress: Progress): unknown;
};

/** Counts the bytes of one direction, and reports them if anyone listens. */
export class ProgressMeter {
	transferred = 0;
	total: number | undefined;

	constructor(private readonly owner: {readonly stream: ProgressListeners | undefined}, private readonly event: 'uploadProgress' | 'downloadProgress') {}

	get progress(): Progress {
		const {transferred, total} = this;
		if (total === undefined) {
			return {percent: 0, transferred, total};
		}

		return {percent: transferred >= total ? 1 : transferred / total, transferred, total};
	}

	start(total: number | undefined): void {
		this.transferred = 0;
		this.total = total;
		this.#report();
	}

	add(bytes: number): void {
		this.transferred += bytes;
		// Only the last event may say 100%.
		if (this.total === undefined || this.transferred < this.total) {
			this.#report();
		}
	}

	finish(): void {
		this.total = this.transferred;
		this.#report();
	}

	#report(): void {
		const {stream} = this.owner;
		if (stream?.listenerCount(this.event)) {
			stream.emit(this.event, this.progress);
		}
	}
}
