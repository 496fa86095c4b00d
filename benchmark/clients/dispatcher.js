import {Agent} from 'undici';
import {gotOperations} from './got-operations.js';
import got from 'begot';

const multiplexed = got.extend({dispatcher: new Agent({allowH2: true, connections: 1, pipelining: 100})});

export const operations = {
	...gotOperations(got.extend({dispatcher: new Agent()})),
	getHttp2: url => multiplexed(url).json(),
};
