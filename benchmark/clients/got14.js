import process from 'node:process';
import got from 'got14';
import {gotOperations} from './got-operations.js';

export const operations = gotOperations(got);

// On Node 26 the server closes its connection with an error during the warm-up.
if (Number.parseInt(process.versions.node, 10) >= 26) {
	delete operations.getHttp2;
}
