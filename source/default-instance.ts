import {Options} from './options/options.js';
import * as namedExports from './named-exports.js';
import {create} from './instance/create.js';
import type {Got} from './instance/types.js';

const instance: Got = create({options: new Options(), handlers: [], mutableDefaults: false});

/** The default instance is also what `require()` gives, so it carries every export. */
export type GotModule = Got & typeof namedExports & {got: Got; default: Got};

/** The default instance. */
export const got: GotModule = Object.assign(instance, namedExports, {got: instance, default: instance});
