/**
 * The types that tell how a value of one end looks at the other.
 *
 * `Values` is `"plain"` or `"exact"`, as the option is, in a union with any classes that are
 * registered with the codec. Only with `"exact"` is what cannot arrive as it is declared refused.
 */

import type { RubySymbol } from "../wire/symbol.ts";
import type { Controller } from "./references/controller.ts";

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

/** A proxy of a `T`: its methods, each of which is now asynchronous. */
export type Remote<T, Values = "plain"> =
  & Reference<T>
  & (T extends Fn ? RemoteMethod<T, Values> : {
    readonly [
      Key in Keys<T, Values> as T[Key] extends Fn | Marked ? Exclude<Key & string, Local> : never
    ]: RemoteMember<T[Key], Values>;
  });

/** @internal */
type Marked<Members = unknown> = { readonly "~namespace": Members };

/**
 * A namespace is a function too, and so keeps a function's names to itself.
 * @internal
 */
type RemoteMember<T, Values> = 0 extends 1 & T ? RemoteMethod<T, Values>
  : T extends Marked<infer Members> ? {
      readonly [
        Key in keyof Members as Members[Key] extends Fn | Marked ? Exclude<
            Key & string,
            Local | keyof CallableFunction | "listener" | "closed" | "destroyed"
          >
          : never
      ]: RemoteMember<Members[Key], Values>;
    }
  : RemoteMethod<T, Values>;

/** A function or method of the other end. */
export type RemoteMethod<F, Values = "plain"> = F extends (...args: infer Args) => infer Result ? {
    // As a method, so that a proxy with exact values can be kept as a `Remote<T>`.
    call(...args: { [Key in keyof Args]: Sent<Args[Key], Values> }): RemoteCall<
      Returned<Awaited<Result>, Values>,
      Received<LoopItem<Awaited<Result>, Values>, Values>
    >;
  }["call"]
  : never;

/**
 * What `wrap` gives: a proxy of the exposed object. Disposing of it closes the connection.
 * `Registered` are the classes that both ends have registered with the codec.
 */
export type Wrapped<T, Registered = never> =
  & Remote<T, "exact" | Registered>
  & AsyncDisposable
  & (0 extends 1 & T ? T : unknown);

/** A proxy of a result that has not arrived: its methods can be called, and its fields passed on. */
export type Pending<T> = PromiseLike<T> & Reference & PendingMembers<NonNullable<T>>;

/**
 * How a value of the other end looks here: its Controllers and functions are proxies. With exact
 * values, one that cannot be sent is `unknown`.
 */
export type Received<T, Values = "plain"> = unknown extends T ? T
  : T extends Data | Values ? T
  : T extends Reference<infer Target> ? IfExact<Values, Remote<Target, Values>, T>
  : T extends Controller | Fn ? Remote<T, Values>
  : T extends Readable
    ? ReadableStream<Received<ItemOf<T>, Values>> & RemoteIterable<Received<ItemOf<T>, Values>>
  : T extends Writable ? WritableStream<Given<ChunkOf<T>, Values, false>> & Disposable
  : T extends Loopable ? RemoteIterable<Received<ItemOf<T>, Values>>
  : T extends readonly unknown[] ? ReceivedList<T, Values>
  : "exact" extends Values ? ReceivedObject<T, Values>
  : T extends Opaque ? WithProxies<T>
  : T extends ReadonlySet<unknown> ? ReceivedObject<T, Values>
  : T extends PromiseLike<unknown> ? unknown
  : [T, Iterable<never>] extends [Iterable<unknown>, T] ? ReceivedObject<T, Values>
  : { [Key in keyof T]: Received<T[Key], Values> };

/** What may be given for a parameter of the other end. A pending result may stand for any part. */
export type Sent<T, Values = "plain"> = Part<T, Values, true>;

/** @internal */
type Fn = (...args: never[]) => unknown;

/** @internal */
type IfExact<Values, Yes, No> = "exact" extends Values ? Yes : No;

/**
 * `keyof T`. Naming `Values` here has TypeScript compare two proxies by their methods.
 * @internal
 */
type Keys<T, Values> = keyof T | (keyof Values & keyof T);

/**
 * The names that a proxy keeps to itself.
 * @internal
 */
type Local = "then" | "toJSON" | "toString" | "valueOf" | "constructor" | "toMsgpack";

/** @internal */
type Primitive = string | number | bigint | boolean | null | undefined | void;

/**
 * What is copied whole, and has no reference inside.
 * @internal
 */
type Whole =
  | Primitive
  | ArrayBufferView
  | ArrayBuffer
  | Date
  | RegExp
  | URL
  | AbortSignal
  | RubySymbol
  | Blob
  | Headers
  | Request
  | Response
  | SharedArrayBuffer
  | Platform<"MessagePort" | "ImageBitmap" | "ImageData" | "OffscreenCanvas" | "FileList">
  | Platform<"VideoFrame" | "AudioData" | "EncodedVideoChunk" | "EncodedAudioChunk">
  | Platform<"FileSystemHandle" | "DOMMatrixReadOnly" | "DOMPointReadOnly" | "DOMRectReadOnly">;

/**
 * The instances of a global class, if the program's libraries have it.
 * @internal
 */
type Platform<Name extends string> = Name extends keyof typeof globalThis
  ? typeof globalThis[Name] extends { prototype: infer Instance } ? Instance : never
  : never;

/**
 * What keeps its type, and so its name, as a recursive `Json` must to be readable.
 * @internal
 */
type Data = Whole | readonly Data[] | {
  readonly [key: string]: Data;
  readonly [key: symbol]: Primitive;
};

/** @internal */
type NodeReadable = { on: Fn; destroy?: Fn; read: Fn } & AsyncIterable<unknown>;

/** @internal */
type NodeWritable = { on: Fn; destroy?: Fn; write: Fn; end: Fn; read?: never };

/** @internal */
type Readable = { getReader: Fn; pipeTo: Fn } | NodeReadable;

/** @internal */
type Writable = { getWriter: Fn; abort: Fn } | NodeWritable;

/** @internal */
type Loopable = AsyncIterable<unknown> | IterableIterator<unknown>;

/** @internal */
type ItemOf<T> = T extends AsyncIterable<infer Item> ? Item
  : T extends IterableIterator<infer Item> ? Item
  : T extends ReadableStream<infer Item> ? Item
  : unknown;

/**
 * With exact values, a loop over a call goes through any collection that the method returns.
 * @internal
 */
type LoopItem<T, Values> = T extends Loopable | Readable ? ItemOf<T>
  : T extends Iterable<infer Item> ? IfExact<Values, Item, unknown>
  : unknown;

/** @internal */
type ChunkOf<T> = T extends WritableStream<infer Chunk> ? Chunk : unknown;

/**
 * Whether a type can only be that of an instance: it has private members, or is a built-in class
 * such as `Promise`.
 * @internal
 */
type IsInstance<T> = T extends symbol | { [Symbol.toStringTag]: string } ? true
  : { [Key in keyof T]: T[Key] } extends T ? false
  : true;

/**
 * Any value with a name and a message fits `Error`.
 * @internal
 */
type IsError<T> = T extends Error ? "stack" extends keyof T ? true : false : false;

/**
 * The tuples in a tuple. One that is among its own is left as it is, since mapping it would not end.
 * @internal
 */
type Nested<T extends readonly unknown[]> = Extract<T[number], readonly unknown[]>;

/**
 * Without exact values, a stream that is the whole result can only be looped over.
 * @internal
 */
type Returned<T, Values> = "exact" extends Values ? Received<T, Values>
  : unknown extends T ? T
  : T extends Controller | Reference ? Received<T, Values>
  : T extends Readable ? RemoteIterable<Received<ItemOf<T>, Values>>
  : Received<T, Values>;

/** @internal */
type ReceivedList<T extends readonly unknown[], Values> = T[number][] extends T
  ? T extends unknown[] ? Received<T[number], Values>[] : readonly Received<T[number], Values>[]
  : T extends Nested<T> ? T
  : { [Key in keyof T]: Received<T[Key], Values> };

/** @internal */
type ReceivedObject<T, Values> = T extends { toMsgpack(): infer Form } ? Received<Form, Values>
  : T extends Map<infer Key, infer Value> ? Map<Received<Key, Values>, Received<Value, Values>>
  : T extends Set<infer Item> ? Set<Received<Item, Values>>
  : T extends ReadonlyMap<infer Key, infer Value>
    ? ReadonlyMap<Received<Key, Values>, Received<Value, Values>>
  : T extends ReadonlySet<infer Item> ? ReadonlySet<Received<Item, Values>>
  : T extends Iterable<infer Item>
    ? Iterable<Item> extends T
      ? Iterable<Received<Item, Values>> | RemoteIterable<Received<Item, Values>>
    : unknown
  : IsError<T> extends true ? keyof T extends keyof Error ? T
    : { [Key in keyof T as Exclude<Key, MethodOf<T>>]: Received<T[Key], Values> }
  : IsInstance<T> extends true ? unknown
  : {
    [Key in keyof T as [Key, T[Key]] extends [symbol, Fn] ? never : Key]: Received<T[Key], Values>;
  };

/** @internal */
type MethodOf<T> = {
  [Key in keyof T]-?: unknown extends T[Key] ? never : T[Key] extends Fn ? Key : never;
}[keyof T];

/**
 * `Received`, but what may be an instance of a registered class keeps its methods.
 * @internal
 */
type WithProxies<T> = unknown extends T ? T
  : T extends Data | Reference | Error ? T
  : T extends Controller | Fn ? Remote<T>
  : T extends Readable | Writable | Loopable ? Received<T>
  : T extends Map<infer Key, infer Value>
    ? Map<Key, Value> extends T ? Map<WithProxies<Key>, WithProxies<Value>> : T
  : T extends Set<infer Item> ? Set<WithProxies<Item>>
  : T extends readonly unknown[]
    ? T[number][] extends T
      ? T extends unknown[] ? WithProxies<T[number]>[] : readonly WithProxies<T[number]>[]
    : T extends Nested<T> ? T
    : { [Key in keyof T]: WithProxies<T[Key]> }
  : IsInstance<T> extends true ? T
  : { [Key in keyof T]: NonNullable<T[Key]> extends Fn ? T[Key] : WithProxies<T[Key]> };

/** @internal */
type PendingMembers<T> = [T] extends [Reference | RemoteIterable<unknown>]
  ? [T] extends [Readable] ? unknown : T
  : [T] extends [readonly unknown[]] ? {
      readonly [Key in keyof T & (`${number}` | number | "length")]: Pending<T[Key]>;
    }
  : [T] extends [Whole | Writable | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>] ? unknown
  : { readonly [Key in keyof T & (string | number) as Exclude<Key, Local>]: Pending<T[Key]> };

/**
 * `InCall` says that it lies in the arguments of a call, where a pending result may.
 * @internal
 */
type Part<T, Values, InCall> =
  | Given<T, Values, InCall>
  | (InCall extends true
    ? PromiseLike<Given<T, Values, false>> & (AsyncIterable<unknown> | Reference)
    : never);

/**
 * With exact values, nothing fits this, and the compiler's message quotes the reason.
 * @internal
 */
type Refused<T, Values, Why extends string> = IfExact<Values, T & Record<Why, never>, T>;

/** @internal */
type Given<T, Values, InCall> = unknown extends T ? T
  : T extends Whole | Values ? T
  : T extends Reference<infer Target> ?
      | Reference<Target>
      | (Target extends (...args: infer Args) => infer Result
        ? (...args: Args) => Result | PromiseLike<Awaited<Result>>
        : IfExact<Values, Target & Controller, Target>)
  : T extends Controller ?
      | Reference<T>
      | (false extends { [Key in keyof T]: IsAsync<T[Key]> }[keyof T & string]
        ? Refused<T, Values, "It arrives as a proxy, so declare the parameter as Remote<T>">
        : T)
  : T extends Fn ?
      | Reference<T>
      | (IsAsync<T> extends true ? Callback<T, Values>
        : Refused<Callback<T, Values>, Values, "Declare this callback to return a promise or void">)
  : T extends NodeReadable | NodeWritable
    ? Refused<T, Values, "It arrives as a web stream, so declare the parameter as one">
  : T extends Readable ? T | ReadableStream<Given<ItemOf<T>, Values, false>> | NodeReadable
  : T extends Writable ? WritableStream<Received<ChunkOf<T>, Values>> | NodeWritable
  : T extends Loopable ? RemoteIterable<never> extends T ?
        | AsyncIterable<Given<ItemOf<T>, Values, false>>
        | Generator<Given<ItemOf<T>, Values, false>>
        | ReadableStream<Given<ItemOf<T>, Values, false>>
    : Refused<T, Values, "It can only be looped over, so declare the parameter as AsyncIterable">
  : T extends readonly unknown[]
    ? T[number][] extends T ? readonly Part<T[number], Values, InCall>[]
    : T extends Nested<T> ? T
    : T extends readonly Primitive[] ? T | GivenTuple<T, Values, InCall>
    : GivenTuple<T, Values, InCall>
  : IfExact<Values, never, T> | GivenObject<T, Values, InCall>;

/** @internal */
type GivenTuple<T, Values, InCall> = { readonly [Key in keyof T]: Part<T[Key], Values, InCall> };

/** @internal */
type GivenObject<T, Values, InCall> = T extends ReadonlyMap<infer Key, infer Value>
  ? ReadonlyMap<Part<Key, Values, InCall>, Part<Value, Values, InCall>>
  : T extends ReadonlySet<infer Item> ? ReadonlySet<Part<Item, Values, InCall>>
  : IsError<T> extends true ? [MethodOf<T>] extends [never] ? T : Unsendable<T, Values>
  : T extends Iterable<unknown>
    ? Iterable<never> extends T ? T & { next?: never } : Unsendable<T, Values>
  : IsInstance<T> extends true ? Unsendable<T, Values>
  : T extends { toMsgpack: Fn } ? Unsendable<T, Values>
  : { [Key in keyof T]: Part<T[Key], Values, InCall> };

/** @internal */
type Unsendable<T, Values> = Refused<
  T,
  Values,
  "It cannot arrive as this class: send data or a Controller, or register it and use wrap<Api, Class>"
>;

/**
 * Whether a proxy can stand for this function.
 * @internal
 */
type IsAsync<F> = F extends (...args: never[]) => infer Result
  ? RemoteCall<never, never> extends Result ? true
  : [Result] extends [void] ? true
  : false
  : false;

/** @internal */
type Callback<F, Values> = F extends (...args: infer Args) => infer Result ? (
    ...args: {
      [Key in keyof Args]: "exact" extends Values ? Received<Args[Key], Values>
        : WithProxies<Args[Key]>;
    }
  ) => void extends Awaited<Result> ? unknown
    : Answer<Awaited<Result>, Values> | PromiseLike<Answer<Awaited<Result>, Values>>
  : never;

/** @internal */
type Answer<T, Values> = Given<T, Values, false> | IfExact<Values, never, T>;
