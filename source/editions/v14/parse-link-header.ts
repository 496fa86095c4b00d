import {parseLinkHeader as parse, splitLinks, type Link} from '../../formats/parse-link-header.js';

/** Parses a `link` header (RFC 8288). As in got 14, it needs a link, each link a parameter, and each parameter a value. */
export function parseLinkHeader(header: string): Link[] {
	const links = parse(header);
	if (links.length === 0) {
		throw new Error('Invalid format of the Link header reference: ');
	}

	for (const [, ...parameters] of splitLinks(header)) {
		if (parameters.length === 0) {
			throw new Error('Unexpected end of Link header parameters: ');
		}

		if (parameters.some(parameter => !parameter.includes('='))) {
			throw new Error(`Failed to parse Link header: ${header}`);
		}
	}

	return links;
}
