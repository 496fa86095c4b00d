import type {
	HopContext, HopRequest, HopResponse, InstanceStats, Layer, Send,
} from '../layers/types.js';
import type {Values} from '../options/state.js';
import {Lazy} from '../runtime/lazy.js';

type Row = {isUsed: (values: Values) => unknown; module: Lazy<{layer: Layer}>};

const row = (isUsed: Row['isUsed'], load: () => Promise<{layer: Layer}>): Row => ({isUsed, module: new Lazy(load)});

/** The layers between an attempt and its exchange, outermost first. */
const rows = [
	row(values => values.digestAuth, () => import('../auth/digest/digest.js')),
	row(values => values.bearerAuth, () => import('../auth/bearer/bearer.js')),
	row(values => values.cache !== undefined, () => import('../layers/cache/layer.js')),
	row(values => typeof values.hedgeAfter === 'number', () => import('../layers/hedge/layer.js')),
	row(values => values.replicas, () => import('../layers/replicas/layer.js')),
	row(values => values.throttle, () => import('../layers/throttle/layer.js')),
	row(values => values.cookieJar, () => import('../layers/cookies/layer.js')),
	row(values => values.digestAuth || values.bearerAuth, () => import('../layers/sign/layer.js')),
	row(values => values.hooks.beforeSend.length > 0, () => import('../layers/sign/before-send.js')),
];

export function usesLayers(values: Values): boolean {
	for (const {isUsed} of rows) {
		if (isUsed(values)) {
			return true;
		}
	}

	return false;
}

/** Joins the layers into one function that ends in `last`. A hop passes over those that it does not use. */
export function chainTo(last: Send): Send {
	const sendFrom = (first: number, request: HopRequest, context: HopContext): Promise<HopResponse> => {
		if (context.releaseReason) {
			return Promise.reject(context.releaseReason);
		}

		for (let index = first; index < rows.length; index++) {
			const {isUsed, module} = rows[index]!;
			if (isUsed(context.settings)) {
				return module.current ? module.current.layer.send(request, context, after[index]!) : module.load().then(() => sendFrom(index, request, context));
			}
		}

		return last(request, context);
	};

	const after: Send[] = rows.map((_row, index) => sendFrom.bind(undefined, index + 1));
	return sendFrom.bind(undefined, 0);
}

export const layersFor = (values: Values): Promise<Layer[]> => Promise.all(rows.filter(({isUsed}) => isUsed(values)).map(async ({module}) => {
	const {layer} = await module.load();
	return layer;
}));

/** Lets the layers fill in their figures. One that has not been loaded has none yet. */
export function addLayerStats(values: Values, stats: InstanceStats): void {
	for (const {isUsed, module} of rows) {
		if (isUsed(values)) {
			module.current?.layer.addStats?.(values, stats);
		}
	}
}
