/** The public types of a session and its calls. */

import type { CallDetails, CallOptions, Middleware, Peer, UntypedApi } from "./core/mod.ts";

/** The names of an interface's methods, and the dotted names of those in its namespaces. */
export type MethodName<Api> =
  & { [Name in keyof Api]-?: NamesOf<Api[Name], Name> }[keyof Api]
  & string;

/** @internal */
type NamesOf<Member, Name> = [Member] extends [(...params: never[]) => unknown] ? Name
  : [Member] extends [{ "~namespace": infer Members }] ? {
      [Key in keyof Members]-?: NamesOf<Members[Key], `${Name & string}.${Key & string}`>;
    }[keyof Members]
  : never;

/** The parameters of a method. */
export type Params<Method> = Method extends (...params: infer List) => unknown ? List : never;

/**
 * What a call to a method resolves to. Where the method gives `undefined`, nil arrives. A `Map`
 * arrives as an object if it is empty or all its keys are strings.
 */
export type Result<Method> = Method extends (...params: never[]) => infer Value
  ? Unpacked<Awaited<Value>>
  : never;

/** An interface's methods as remote calls. */
export type Remote<Api> =
  & {
    readonly [Name in MethodName<Api> & keyof Api]: (
      ...params: Params<Api[Name]>
    ) => Promise<Result<Api[Name]>>;
  }
  & {
    readonly [Name in keyof Api as NamespaceName<Api, Name>]: Api[Name] extends
      { "~namespace": infer Members }
      ? Omit<Remote<Members>, keyof CallableFunction | "listener" | "closed" | "destroyed">
      : never;
  };

/** @internal */
type NamespaceName<Api, Name extends keyof Api> = 0 extends 1 & Api[Name] ? never
  : Api[Name] extends { "~namespace": unknown } ? Name
  : never;

/**
 * The method that a name, dotted or not, stands for.
 * @internal
 */
type MethodAt<Api, Name> = Name extends keyof Api ? Api[Name]
  : Name extends `${infer First extends keyof Api & string}.${infer Rest}`
    ? MethodAt<Api[First], Rest>
  : never;

/**
 * Whether a `Map` lies within a few levels of a type. One that has none keeps its name.
 * @internal
 */
type HasMap<T, Depth extends 0[] = []> = unknown extends T ? false
  : T extends ReadonlyMap<unknown, unknown> ? true
  : Depth["length"] extends 5 ? false
  : T extends readonly (infer Item)[] ? HasMap<Item, [...Depth, 0]>
  : T extends ((...params: never[]) => unknown) | ArrayBufferView | Date ? false
  : T extends object ? { [Key in keyof T]-?: HasMap<T[Key], [...Depth, 0]> }[keyof T]
  : false;

/** @internal */
type Unpacked<T> = true extends HasMap<T>
  ? T extends ReadonlyMap<infer Key, infer Value>
    ? [Key] extends [string] ? Record<Key, Unpacked<Value>>
    : Map<Key, Unpacked<Value>> | Record<Key & string, Unpacked<Value>>
  : true extends HasMap<T> ? { [Key in keyof T]: Unpacked<T[Key]> }
  : T
  : T;

/** Makes calls, with certain options. */
export interface Caller<Api = UntypedApi> {
  /** Calls a method. Every failure is a rejection. */
  call<Name extends MethodName<Api>>(
    method: Name,
    ...params: Params<MethodAt<Api, Name>>
  ): Promise<Result<MethodAt<Api, Name>>>;
  /** Calls a method without an answer. Throws if the message cannot be packed or queued. */
  notify<Name extends MethodName<Api>>(method: Name, ...params: Params<MethodAt<Api, Name>>): void;
  /** The same calls as methods. Use `call` for `then`, `toJSON`, `toString` and `valueOf`. */
  readonly remote: Remote<Api>;
  /** A caller on the same connection whose calls have other options. */
  with(options: CallOptions): Caller<Api>;
}

/** One end of a MessagePack-RPC connection. `Api` describes the methods of the other end. */
export interface Session<Api = UntypedApi, Identity = unknown> extends Caller<Api>, Peer {
  /** On a server, what `authenticate` gave for this client. */
  readonly identity: Identity;
}

/** A call or notification that is being handled. */
export interface Call<Api = UntypedApi> extends CallDetails {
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
  /** Middleware around calls in both directions. The first is the outermost. */
  use?: readonly Middleware<Call>[];
  /** Runs around each call from the peer, inside the middleware. Return what `next` gives, or throw to refuse. */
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
