import {create} from '../../instance/create.js';
import type {Got} from '../../instance/types.js';
import * as namedExports from '../../named-exports.js';
import {Options} from '../../options/options.js';

const instance: Got = create({options: new Options(), handlers: [], mutableDefaults: false});

/** The default instance. It is also what `require()` gives, so it carries every export. */
const got: Got & typeof namedExports & {got: Got; default: Got} = Object.assign(instance, namedExports, {got: instance, default: instance});

export {got, got as default, got as 'module.exports'};
export * from '../../named-exports.js';
export type * from '../../index.js';
