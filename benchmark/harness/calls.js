import {fork} from 'node:child_process';
import {once} from 'node:events';
import process from 'node:process';

const callTimeLimit = 180_000;

/** Starts a module that uses `answerCalls`. Calls are answered in turn. */
export async function startProcess(module, options) {
	const child = fork(module, options);
	const exit = once(child, 'exit');

	async function nextAnswer() {
		const timer = setTimeout(() => child.kill(), callTimeLimit);
		const [answer] = await Promise.race([once(child, 'message'), exit]);
		clearTimeout(timer);

		if (child.exitCode !== null || child.signalCode !== null) {
			throw new Error(child.killed ? `No answer in ${callTimeLimit / 1000} s` : `The process ended with ${child.signalCode ?? `code ${child.exitCode}`}`);
		}

		return answer.result;
	}

	async function callAfter(previous, message) {
		await previous;
		// A process that has died is reported by its exit.
		child.send(message, () => {});
		return nextAnswer();
	}

	let lastCall = await nextAnswer();

	return {
		call(method, argument) {
			lastCall = callAfter(lastCall, {method, argument});
			return lastCall;
		},
		async stop() {
			child.kill();
			await exit;
		},
	};
}

/** A method that throws ends the process, which prints the error. */
export function answerCalls(methods) {
	process.on('message', async ({method, argument}) => {
		process.send({result: await methods[method](argument)});
	});

	process.on('disconnect', () => process.exit());
	process.send({});
}
