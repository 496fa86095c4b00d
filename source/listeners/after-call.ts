import type {CallListener} from '../core/events.js';
import {messageOf} from '../error-text.js';
import {stateOf} from '../options/options.js';
import type {AfterCallContext, AfterCallHook} from '../options/types/hooks.js';

async function run(hook: AfterCallHook, context: AfterCallContext): Promise<void> {
	try {
		await hook(context);
	} catch (error) {
		// The call is over, so there is no one else to tell.
		process.emitWarning(`An \`afterCall\` hook failed: ${messageOf(error)}`);
	}
}

export function runAfterCall(context: AfterCallContext): void {
	for (const hook of stateOf(context.options).values.hooks.afterCall) {
		void run(hook, {...context});
	}
}

/** Runs the `afterCall` hooks. */
export const afterCall: CallListener = {
	callEnd({consumer, attempt: {options, state}}, outcome, error, response) {
		if (state.values.hooks.afterCall.length > 0 && !consumer.onEnd) {
			runAfterCall({
				options, outcome, response, error,
			});
		}
	},
};
