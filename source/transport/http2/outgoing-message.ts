import {
	validateHeaderName, validateHeaderValue, type OutgoingHttpHeader, type OutgoingHttpHeaders,
} from 'node:http';
import {Writable} from 'node:stream';

/** A writable body with the header methods of Node's `OutgoingMessage`. */
export class OutgoingMessage extends Writable {
	headersSent = false;
	/** By lower-case name. */
	protected readonly fields = new Map<string, string | string[]>();

	setHeader(name: string, value: OutgoingHttpHeader): this {
		this.#assertUnsent('set');
		validateHeaderName(name);
		validateHeaderValue(name, value as string);
		this.fields.set(name.toLowerCase(), Array.isArray(value) ? value.map(String) : String(value));
		return this;
	}

	appendHeader(name: string, value: string | string[]): this {
		return this.setHeader(name, [this.getHeader(name) ?? [], value].flat());
	}

	getHeader(name: string): string | string[] | undefined {
		return this.fields.get(name.toLowerCase());
	}

	getHeaders(): OutgoingHttpHeaders {
		return Object.fromEntries(this.fields);
	}

	getHeaderNames(): string[] {
		return [...this.fields.keys()];
	}

	getRawHeaderNames(): string[] {
		return this.getHeaderNames();
	}

	hasHeader(name: string): boolean {
		return this.fields.has(name.toLowerCase());
	}

	removeHeader(name: string): void {
		this.#assertUnsent('remove');
		this.fields.delete(name.toLowerCase());
	}

	#assertUnsent(verb: string): void {
		if (this.headersSent) {
			throw Object.assign(new Error(`Cannot ${verb} headers after they are sent`), {code: 'ERR_HTTP_HEADERS_SENT'});
		}
	}
}
