import {admit} from '../../options/instance-state.js';
import {Options, stateOf} from '../../options/options.js';
import {Lazy} from '../../runtime/lazy.js';
import {
	streamCall, type Instance, type Sender, type StreamCall,
} from '../stream-call.js';
import {readArguments} from './read-arguments.js';

const fetching = new Lazy(() => import('./fetch-reader.js'));

export type MakeCall = (url: unknown, options: unknown) => StreamCall;

/** An instance's `fetch`. Only the reading of the arguments and the defaults cannot wait, so the rest loads on first use. */
export const fetchFor = (instance: Instance['defaults'], sender: Sender): typeof fetch => async (input, init) => {
	const given = readArguments(input, init);
	const defaults = new Options(undefined, undefined, instance.options);
	const {values} = stateOf(defaults);
	admit(values, sender.state);

	const endWork = values.instance.begin('starting');
	try {
		const [{FetchReader}, body] = await Promise.all([fetching.load(), given.body]);
		return new FetchReader({...given, body}, defaults, (url, options) => streamCall(defaults, url, options, sender)).respond(); // eslint-disable-line @typescript-eslint/return-await
	} finally {
		endWork();
	}
};
