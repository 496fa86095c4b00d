import type {IncomingMessage} from 'node:http';
import type {RequestError} from '../errors.js';
import type {HeaderStore} from '../options/header-store.js';
import type {Options} from '../options/options.js';
import type {Values} from '../options/state.js';

/** Lower-cased names, with the values that go on the wire. */
export type RequestHeaders = Readonly<Record<string, string | string[]>>;

/** One request to one URL, as plain data. A layer that wants it otherwise passes on a copy. */
export type HopRequest = {
	readonly method: string;
	/** The URL that was asked for, without credentials. The cache, cookies and tokens go by it. */
	readonly url: URL;
	/** Where the bytes go. The throttle and the transport go by it. */
	readonly target: URL;
	/** The origin of `target`, if that is on the list of replicas. */
	readonly replica: string | undefined;
	readonly headers: RequestHeaders;
	/** The body, if there is one and all of it is in memory. */
	readonly body: string | Uint8Array | undefined;
	/** The body is read as it is sent, from a source or from the caller's writes. */
	readonly hasStreamedBody: boolean;
	/** It cannot be read a second time. */
	readonly hasOneShotBody: boolean;
	/** What led to this hop, unless it is the first of its attempt. */
	readonly follows: 'redirect' | 'challenge' | undefined;
	readonly authenticator?: Authenticator;
	/** It has had its turn, and was then postponed for a token. */
	readonly isRejoining?: boolean;
	/** If it cannot connect, it may go to another target. */
	readonly mayMove?: boolean;
	/** Aborts if the target is no longer worth a wait. The hop then leaves its queue, and fails with the reason. */
	readonly waitSignal?: AbortSignal | undefined;
	/** How long it waited for its turn. */
	readonly queuedMs?: number;
	/** Knows how the names of the headers are spelled, if a hook has added some. */
	readonly spelling?: HeaderStore;
};

export type HopResponse = {
	/** The head, and the body as a stream that is not flowing yet. Whoever drops it must destroy it or read it away. */
	readonly message: IncomingMessage;
	/** The exchange that it came by, if any, for the call to adopt. It means nothing to a layer. */
	readonly exchange?: unknown;
	/** The date at which the request left, after all its waits. */
	readonly sentAt?: number;
	/** The headers that a layer further down worked out anew. The response belongs to these values. */
	readonly changedHeaders?: Partial<RequestHeaders>;
	/** The headers that a hook set after the cache had looked. No later request can be matched against them. */
	readonly lateHeaders?: readonly string[];
	/** The origin that answered, of a list of replicas. */
	readonly replica?: string;
	/** It points to another replica, as a follower does to its leader. That says nothing about the resource. */
	readonly namesReplica?: boolean;
	/** The scheme of a challenge that another hop is to answer. Such a response says nothing about the resource. */
	readonly challenge?: string;
	/** Called if the body proves to be damaged, so that it is not served again. */
	readonly evict?: () => Promise<void>;
};

/** What a layer may ask of its call at any time. */
export type CallContext = {
	readonly options: Options;
	/** State that lasts through the call's redirects and retries. The function that makes it is also its key. */
	stateOf<State>(create: () => State): State;
};

/** The options that can make a hop wait. */
export type WaitReason = 'throttle' | 'bearerAuth' | 'replicas';

/** A request can be sent again if the server provably did not process it, and its body is whole. */
export type NetworkFailure = {readonly canSendAgain: boolean};

/** What a layer may ask of its call about one hop. */
export type HopContext = CallContext & {
	/** The values of the options. Layers only read them. */
	readonly settings: Values;
	/** The stream that errors name. */
	readonly request: NonNullable<RequestError['request']>;
	/** A `copy` raises no events for the caller, and is not worth a wait. No one waits for work in the `background`, which outlives the call. */
	readonly role: 'original' | 'copy' | 'background';
	/** Some layer has made the hop wait, so what was worked out before may be old. */
	readonly hasWaited: boolean;
	/** Set once the hop is released. It is a `TimeoutError` if `timeout.request` ran out. */
	readonly releaseReason: Error | undefined;
	/** Calls back, at once if need be, when the hop is over or given up. A layer that is still waiting should then reject with the reason. */
	onRelease(callback: (reason: Error) => void): void;
	/** Calls back each time that a request of this context leaves. */
	onSend(callback: () => void): void;
	/** Tells whether an error is the one with which its latest request failed on the network. */
	networkFailureOf(error: unknown): NetworkFailure | undefined;
	/** Runs a task in the call's async context. */
	inContext(task: () => void): void;
	/** Stops `timeout.request`, until the function that it gives is called. Hops with the same value of the option would wait too, unless `holdsUp` says otherwise. */
	beginWait(reason: WaitReason, holdsUp?: (other: HopContext) => boolean): () => void;
	/** Waits whenever another hop does, if this one would be held up too. With `apart`, this one has a turn of its own to wait for. Gives the function that ends this. */
	shareWaits(leader: HopContext, onChange: (wait: 'none' | 'shared' | 'apart') => void): () => void;
	/** Has the call wait for some work before it goes on with the response, and fail if that fails. */
	waitUntil(work: Promise<unknown>): void;
	/** A context for one of several `next()` calls that run at once, which can be given up by itself. */
	fork(role: HopContext['role']): HopFork;
};

export type HopFork = HopContext & {release(reason?: Error): void};

/** Takes the place of a response's `retry-after`. With 0 the retry goes at once, and with `undefined` it backs off as usual. */
export type RetryAdvice = {retryAfter: number | undefined};

/** The health of one replica. */
export type ReplicaStats = {
	origin: string;
	/** It is `paused` by its own `retry-after` or quota, and `ejected` for failing. */
	state: 'up' | 'paused' | 'ejected';
	/** The requests that have left for it, and whose response has not arrived in full. */
	inFlight: number;
	/** The recent time to a response's head in milliseconds, once there has been one. */
	latency: number | undefined;
};

/** What `instance.stats()` gives. */
export type InstanceStats = {
	/** The calls in progress on the instance and its descendants. */
	calls: number;
	/** The hops that wait in its throttle. */
	queued: number;
	replicas: ReplicaStats[];
};

export type Send = (request: HopRequest, context: HopContext) => Promise<HopResponse>;

/** One step between an attempt and the network. It may answer by itself, or call `next` any number of times. */
export type Layer = {
	send(request: HopRequest, context: HopContext, next: Send): Promise<HopResponse>;
	/** Is told of each failure that may be retried, and may know better than the response how long to wait. */
	adviseRetry?(settings: Values, call: CallContext): RetryAdvice | undefined;
	/** Is told of each retry that the rules allow, and may refuse it. */
	allowsRetry?(settings: Values, call: CallContext): boolean;
	addStats?(settings: Values, stats: InstanceStats): void;
};

/** One way to authenticate, made anew for each call. */
export type Authenticator = {
	/** As in `www-authenticate`. */
	readonly scheme: string;
	/** What `sign` gives stands for the user, as a token does and a one-time signature does not. */
	readonly signsWithIdentity: boolean;
	/** An `authorization` that stands for the user, by which the cache keeps users apart. With `undefined`, the hop is left alone. */
	identify(request: HopRequest, context: HopContext): string | Promise<string> | undefined;
	/** The `authorization` to send now, if any. It throws `postponed` if the hop has to be identified anew. */
	sign(request: HopRequest, context: HopContext): string | undefined;
	/** Learns from a response of the network, and gives whether it is a challenge to answer. */
	review(response: IncomingMessage, request: HopRequest, context: HopContext): boolean;
	/** Gets ready to answer a challenge, once the hop holds no slot. Gives the response to go on with, which is no challenge if the answer would be the same. */
	prepareAnswer?(response: HopResponse, context: HopContext): Promise<HopResponse>;
};
