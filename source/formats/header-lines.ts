import type {IncomingMessage} from 'node:http';

/** The headers of a message, each with its lines. Node joins repeated lines or keeps only the first, which loses what they said. */
export function headerLines({headers, rawHeaders}: IncomingMessage): Map<string, string[]> {
	const received = new Map<string, string[]>();
	for (let index = 0; index < (rawHeaders?.length ?? 0); index += 2) {
		const name = rawHeaders[index]!.toLowerCase();
		const lines = received.get(name) ?? [];
		lines.push(rawHeaders[index + 1]!);
		received.set(name, lines);
	}

	// `headers` has the last word, since hooks and decompression edit it alone.
	return new Map(Object.entries(headers).filter(([name, value]) => value !== undefined && !name.startsWith(':')).map(([name, value]) => {
		const lines = received.get(name);
		return [name, lines && (value === lines[0] || value === lines.join(', ')) ? lines : [value].flat().map(String)];
	}));
}
