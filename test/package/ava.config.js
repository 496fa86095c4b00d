import {pack} from './helpers/pack.js';

// A function, so that the package is built once for all the test files.
export default function config() {
	return {
		files: ['test/package/*.ts'],
		extensions: {ts: 'module'},
		nodeArguments: ['--import=tsx'],
		workerThreads: false,
		environmentVariables: {PACKAGE_WORKSPACE: pack()},
		concurrency: 3,
		timeout: '5m',
	};
}
