/** The types that tell how a value of one end looks at the other. */

import type { Controller } from "./references/controller.ts";
import type { RubySymbol } from "./ruby/symbol.ts";

/** What every proxy has. `using` gives back one hold on the object. */
export interface Reference<T = unknown> extends Disposable {
  /** For the type checker alone. */
  readonly "~target": T;
}

/** The outcome of a call: await it for the result, or loop over it for what the method yields. */
export interface RemoteCall<Result, Item = unknown> extends Promise<Result>, AsyncIterable<Item> {}

/** A generator that was awaited instead of looped over. */
export interface RemoteIterable<Item> extends AsyncIterable<Item>, Disposable {}

/** Data that arrives as the type that it left as. */
export type Opaque = Uint8Array | Date | Error | RubySymbol | Map<unknown, unknown>;

/** How a value of the other end looks here: its Controllers and functions are proxies. */
export type Received<T> = T extends Reference | Opaque ? T
  : T extends Controller | ((...args: never[]) => unknown) ? Remote<T>
  : T extends AsyncIterable<infer Item> | Generator<infer Item> ? RemoteIterable<Received<Item>>
  : T extends object ? { [Key in keyof T]: Received<T[Key]> }
  : T;

/** What may be given for a parameter of the other end. */
export type Sent<T> = T extends Reference<infer Target> ? T | Target
  : T extends Opaque ? T
  : T extends Controller ? T | Remote<T>
  : T extends (...args: infer Args) => infer Result
    ? (...args: Args) => Awaited<Result> | Promise<Awaited<Result>>
  : T extends object ? { [Key in keyof T]: Sent<T[Key]> }
  : T;

/** A function or method of the other end. */
export type RemoteMethod<F> = F extends (...args: infer Args) => infer Result ? (
    ...args: { [Key in keyof Args]: Sent<Args[Key]> }
  ) => RemoteCall<
    Received<Awaited<Result>>,
    Awaited<Result> extends AsyncIterable<infer Item> | Generator<infer Item> ? Received<Item>
      : unknown
  >
  : never;

/** A proxy of a `T`: its methods, each of which is now asynchronous. */
export type Remote<T> =
  & Reference<T>
  & (T extends (...args: never[]) => unknown ? RemoteMethod<T> : {
    readonly [
      Key in keyof T as Key extends string ? T[Key] extends (...args: never[]) => unknown ? Key
        : never
        : never
    ]: RemoteMethod<T[Key]>;
  });

/** What `wrap` gives: a proxy of the exposed object. Disposing of it closes the connection. */
export type Wrapped<T> = Remote<T> & AsyncDisposable;

/** A proxy of a result that has not arrived. */
export type Pending<T> = T & PromiseLike<T> & Reference;
