/** Options, checked once and shared by all the connections of a server, and their hooks. */

import {
  chunkReaderFor,
  encoderFor,
  kindOf,
  limitOption,
  messageOf,
  printable,
} from "../../codec/internal.ts";
import type { CodecOptions, Factory } from "../../codec/mod.ts";
import { AsyncContext, timeoutOption } from "../transport/internal.ts";
import { type Pace, paceOf } from "./heartbeat.ts";
import type { IncomingCall } from "./incoming_call.ts";
import { isThenable, type Method } from "./methods.ts";
import {
  type CallDetails,
  chain,
  type Hook,
  type Middleware,
  middlewareOption,
} from "./middleware.ts";
import { ignoredOption, PEER_OPTIONS, unknownOptions } from "./option_names.ts";
import type { PeerOptions } from "./options.ts";
import type { ServerObserver } from "./peer.ts";

const HOOKS = ["admit", "authenticate", "intercept", "onError", "onState", "setup"];
/** The most unknown options to warn of. */
const MAX_WARNINGS = 100;

/** Options that have been checked. A pool makes all its sessions with one object. */
const checked = new WeakSet<object>();

/** What both protocols have, each with its own type for a call. */
interface HookOptions {
  use?: readonly Middleware<never>[];
  intercept?: Hook<never>;
  methods?: readonly string[];
}

export class Settings {
  /** That of `listen` or `connect`. All of the user's code starts in it, never in a call's. */
  readonly context: AsyncContext = new AsyncContext();
  readonly timeout: number;
  readonly pace: Pace | undefined;
  readonly factory: Factory | undefined;
  readonly codec: CodecOptions | undefined;
  readonly maxCallsInProgress: number;
  readonly maxPendingCalls: number;
  readonly maxQueuedBytes: number;
  /** The only names that the peer may call, if there is such a list. */
  readonly allowed: ReadonlySet<string> | undefined;
  /** What runs around each call, if anything: the middleware and, inside that, `intercept`. */
  readonly incomingHook: Hook<never> | undefined;
  readonly outgoingHook: Hook<CallDetails> | undefined;
  /** For an observer that comes late. */
  callsUnderWay = 0;
  observers: readonly ServerObserver[] = [];
  readonly #onError: (error: unknown, peer: never) => void;
  readonly #warnedOf = new Set<string>();

  /** `ownOptions` names the options that the protocol adds. */
  constructor(
    options: PeerOptions<never> & HookOptions,
    defaultTimeout: number,
    ownOptions: object,
  ) {
    for (const name of HOOKS) {
      const hook = (options as Record<string, unknown>)[name];
      if (hook && typeof hook !== "function") {
        throw new TypeError(`Cannot use ${kindOf(hook)} as ${name}: give a function`);
      }
    }
    this.timeout = timeoutOption("timeout", options.timeout, defaultTimeout);
    this.pace = paceOf(options.heartbeat);
    this.factory = options.factory;
    this.codec = options.codec;
    this.maxCallsInProgress = limitOption("maxCallsInProgress", options.maxCallsInProgress, 1024);
    this.maxPendingCalls = limitOption("maxPendingCalls", options.maxPendingCalls, 250_000);
    this.maxQueuedBytes = limitOption("maxQueuedBytes", options.maxQueuedBytes, 64 << 20);
    this.allowed = options.methods && new Set(options.methods);
    const use = middlewareOption(options.use);
    this.incomingHook = chain(use, "incoming", options.intercept);
    this.outgoingHook = chain(use, "outgoing");
    this.#onError = options.onError ?? logError;
    if (!checked.has(options)) {
      checked.add(options);
      this.warnOfUnknown(options, { ...PEER_OPTIONS, ...ownOptions });
    }
    // Bad codec options should fail now, not on the first connection.
    chunkReaderFor(this.factory, this.codec);
    encoderFor(this.factory, this.codec);
  }

  /** Passes on an error that has no caller. Never throws. */
  report(error: unknown, peer?: unknown): void {
    this.context.run(() => guard(() => this.#onError(error, peer as never), logError));
  }

  /** Reports each option that `names` lacks, once. Releases have ignored them, so none is refused. */
  warnOfUnknown(options: unknown, names: object): void {
    for (const path of unknownOptions(options, names)) {
      if (this.#warnedOf.has(path) || this.#warnedOf.size >= MAX_WARNINGS) continue;
      this.#warnedOf.add(path);
      this.report(ignoredOption(path, names));
    }
  }

  callArrived(): void {
    this.callsUnderWay++;
    if (this.observers.length > 0) this.tell("callStarted");
  }

  callLeft({ handled, arrivedAt }: IncomingCall, outcome: "ok" | "error" | "refused"): void {
    this.callsUnderWay--;
    if (this.observers.length === 0) return;
    this.tell("callEnded", outcome !== "ok");
    if (!this.observers.some((each) => each.callFinished)) return;
    this.tell("callFinished", handled, outcome, (performance.now() - arrivedAt) / 1000);
  }

  /** Tells each observer, and reports one that fails. */
  tell<Event extends keyof ServerObserver>(
    event: Event,
    ...args: Parameters<Required<ServerObserver>[Event]>
  ): void {
    for (const observer of this.observers) {
      if (!observer[event]) continue;
      const hook = () => (observer[event] as Method)(...args);
      guard(() => this.context.run(hook), (error) => this.report(error));
    }
  }
}

/** Throws for a signal that has aborted, or that is none. */
export function checkSignal(signal: AbortSignal): void {
  if (signal.throwIfAborted) return signal.throwIfAborted();
  throw new TypeError(`Cannot use ${kindOf(signal)} as a signal: give an AbortSignal`);
}

/** Runs a user's hook, whose throw or rejection goes to `onFailure`. */
export function guard(hook: () => unknown, onFailure: (error: unknown) => void): void {
  try {
    const result = hook();
    if (isThenable(result)) result.then(undefined, onFailure);
  } catch (error) {
    onFailure(error);
  }
}

const LINES_A_SECOND = 20;
const log = { second: 0, lines: 0 };

/** The default error hook. A peer can cause errors at will, so the lines are rationed. */
export function logError(error: unknown): void {
  const second = Math.floor(Date.now() / 1000);
  if (second !== log.second) Object.assign(log, { second, lines: 0 });
  if (++log.lines > LINES_A_SECOND + 1) return;
  const text = log.lines > LINES_A_SECOND ? "more errors follow; set onError" : messageOf(error);
  console.error("packbus: %s", printable(text.slice(0, 1000)));
}
