import {postponed, withHeaders} from '../shared.js';
import type {Authenticator, Layer} from '../types.js';

/** The layer at the top of the chain that names the user for the cache, and leaves the authenticator for the one below. */
export const identifyingBy = (createAuthenticator: () => Authenticator): Layer => ({
	async send(request, context, next) {
		const authenticator = context.stateOf(createAuthenticator);
		for (let isRejoining = false; ; isRejoining = true) {
			const identity = authenticator.identify(request, context);
			if (identity === undefined) {
				return next(request, context);
			}

			try {
				const authorization = typeof identity === 'string' ? identity : await identity;
				const response = await next({
					...request, authenticator, isRejoining, headers: {...request.headers, authorization},
				}, context);
				return response.challenge && authenticator.prepareAnswer ? await authenticator.prepareAnswer(response, context) : response;
			} catch (error) {
				if (error !== postponed) {
					throw error as Error;
				}
			}
		}
	},
});

/** Signs a hop as it leaves, so that nothing grows old in a queue. */
export const layer: Layer = {
	async send(request, context, next) {
		const {authenticator, headers} = request;
		if (!authenticator) {
			return next(request, context);
		}

		const authorization = authenticator.sign(request, context);
		const isSame = authorization === headers.authorization;
		let response = await next(isSame ? request : {...request, headers: withHeaders(headers, {authorization})}, context);
		if (!isSame && authenticator.signsWithIdentity) {
			response = {...response, changedHeaders: {authorization, ...response.changedHeaders}};
		}

		return authenticator.review(response.message, request, context) ? {...response, challenge: authenticator.scheme} : response;
	},
};
