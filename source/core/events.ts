import type {IncomingMessage} from 'node:http';
import type {Socket} from 'node:net';
import type {HopContext, WaitReason} from '../layers/types.js';
import {afterCall} from '../listeners/after-call.js';
import {debugLog} from '../listeners/debug-log.js';
import {diagnostics, hasSubscribers} from '../listeners/diagnostics.js';
import type {Call, Outcome} from './call.js';
import type {Retry} from './next/retry.js';
import type {PlainResponse} from './receive/response.js';
import type {Exchange} from './send/exchange.js';

/** The events of a call, each with what it tells. */
export type CallEvents = {
	attemptStart: [];
	waitStart: [reason: WaitReason, role: HopContext['role']];
	waitEnd: [reason: WaitReason, milliseconds: number];
	/** A hop is about to go to the network. */
	hopStart: [exchange: Exchange];
	hopSocket: [socket: Socket];
	hopResponse: [exchange: Exchange, message: IncomingMessage];
	/** The hop is over, with the error that ended it, unless it was complete or the caller left it. */
	hopEnd: [exchange: Exchange, error: unknown];
	/** The attempt has a response, from the network, the cache or a hook. */
	response: [response: PlainResponse];
	responseEnd: [response: PlainResponse, bodySize: number];
	redirect: [response: PlainResponse, target: URL];
	retry: [retry: Retry];
	/** The last event of every call, however it ends. */
	callEnd: [outcome: Outcome, error: Error | undefined, response: PlainResponse | undefined];
};

/** Watches calls, and changes nothing about their course. What it needs to remember, it keeps with `call.stateOf()`. */
export type CallListener = {[Name in keyof CallEvents]?: (call: Call, ...details: CallEvents[Name]) => void};

export const builtInListeners: readonly CallListener[] = [...debugLog ? [debugLog] : [], diagnostics, afterCall];

/** Whether anyone would hear of a call's events. */
export const hasAudience = (afterCallHooks: readonly unknown[]): boolean => afterCallHooks.length > 0 || debugLog !== undefined || hasSubscribers();

const listenerKey = Symbol('listener');

/** Makes a listener into an `afterCall` hook that does nothing itself. That way it is inherited as hooks are, and needs no option. */
export const asHook = (listener: CallListener): () => void => Object.assign(() => undefined, {[listenerKey]: listener});

export const listenerOf = (hook: unknown): CallListener | undefined => (hook as {[listenerKey]?: CallListener})[listenerKey];
