/** The public types of a session and its calls. */

import type { CallOptions, Peer, UntypedApi } from "./core/mod.ts";

/** The names of an interface's methods. */
export type MethodName<Api> =
  & { [Name in keyof Api]-?: Api[Name] extends (...params: never[]) => unknown ? Name : never }[
    keyof Api
  ]
  & string;

/** The parameters of a method. */
export type Params<Method> = Method extends (...params: infer List) => unknown ? List : never;

/** What a call to a method resolves to. Where the method gives `undefined`, nil arrives. */
export type Result<Method> = Method extends (...params: never[]) => infer Value ? Awaited<Value>
  : never;

/** An interface's methods as remote calls. */
export type Remote<Api> = {
  readonly [Name in MethodName<Api>]: (...params: Params<Api[Name]>) => Promise<Result<Api[Name]>>;
};

/** Makes calls, with certain options. */
export interface Caller<Api = UntypedApi> {
  /** Calls a method. Every failure is a rejection. */
  call<Name extends MethodName<Api>>(
    method: Name,
    ...params: Params<Api[Name]>
  ): Promise<Result<Api[Name]>>;
  /** Calls a method without an answer. Throws if the message cannot be packed or queued. */
  notify<Name extends MethodName<Api>>(method: Name, ...params: Params<Api[Name]>): void;
  /** The same calls as methods. Use `call` for `then`, `toJSON`, `toString` and `valueOf`. */
  readonly remote: Remote<Api>;
  /** A caller on the same connection whose calls have other options. */
  with(options: CallOptions): Caller<Api>;
}

/** One end of a MessagePack-RPC connection. `Api` describes the methods of the other end. */
export interface Session<Api = UntypedApi> extends Caller<Api>, Peer {}

/** A call or notification that is being handled. */
export interface Call<Api = UntypedApi> {
  /** The name that was called. */
  readonly method: string;
  /** The arguments. */
  readonly params: unknown[];
  /** Whether the caller wants no answer. */
  readonly isNotification: boolean;
  /** The session of the caller. */
  readonly session: Session<Api>;
  /** Aborts when the caller's connection is gone. */
  readonly signal: AbortSignal;
  /** Answers now, so that the handler can go on working. What it returns later is ignored. */
  readonly reply: (result?: unknown) => void;
}

/** Options of RPC's own, for either end. */
export interface SessionOptions {
  /** The only names that the peer may call. Default: all that the handlers have. */
  methods?: readonly string[];
  /** Runs around each call from the peer. Return what `next` gives, or throw to refuse. */
  intercept?: (call: Call, next: () => Promise<unknown>) => unknown;
  /**
   * What the error field of a response holds when the error has a code. With `"code"`, the default,
   * the message and data go in the result field, as packbus and Ruby read them. With `"text"` it
   * holds the message, for Neovim, Go, Python and others that show that field alone.
   */
  errorFormat?: "code" | "text";
  /**
   * Neovim drops a channel that answers nested requests in any order but the newest first.
   * By default that order starts with the first `nvim_` method that this end calls.
   */
  replyOrder?: "auto" | "any" | "newest-first";
}
