/** What the bus's types promise. It is never run: Deno compiles it, and so does tsc with the tarball. */

import {
  connect,
  connectionOf,
  Controller,
  pipeline,
  release,
  type Remote,
  type RemoteIterable,
  type StandardSchema,
  validated,
  withOptions,
  wrap,
} from "@packbus/packbus/bus";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true
  : false;
/** `typeOf(value).is<T>(true)` compiles only if the value has exactly that type. */
declare function typeOf<A>(value: A): { is<B>(verdict: Same<A, B>): void };
declare function some<T>(): T;

type Exact<T> = Remote<T, "exact">;
type Json = null | boolean | number | string | Json[] | { [key: string]: Json };
type Sum = number | ["+", Sum, Sum];
type UserId = string & { readonly brand: unique symbol };
type Schema<In, Out> = StandardSchema & { "~standard": { types?: { input: In; output: Out } } };
interface Tree {
  counter: Counter;
  children: Tree[];
}

declare class Counter extends Controller {
  increment(by?: number): number;
  twin(): Counter;
  watch(listener: (counter: Counter) => void): void;
  read(): ReadableStream<string>;
}
declare class Listener extends Controller {
  notify(text: string): void;
  ask(): Promise<number>;
}
declare class Money {
  private cents: number;
  format(): string;
}
declare class QuotaError extends Error {
  limit: number;
  counter: Counter;
  advise(): string;
}

const schemas = [
  some<Schema<string, number>>(),
  some<Schema<boolean | undefined, boolean>>(),
] as const;
const parse = validated(schemas, (n, loud) => ({ n, loud, counter: new Counter() }));

interface Api {
  version: number;
  toJSON(): number;
  parse: typeof parse;
  on(listener: (n: number) => void): void;
  onAsync(listener: (n: number) => Promise<void>): void;
  json(value: Json): Json;
  sum(value: Sum): Sum;
  id(id: UserId): { id: UserId };
  watch(listener: (counter: Counter, more: { all: Counter[] }, done: () => number) => void): void;
  scale(value: number, by?: number): number;
  join(separator: string, ...parts: Counter[]): string;
  counter(): Promise<Counter>;
  find(): Counter | undefined;
  tree(): Tree;
  data(): {
    map: Map<string, Counter>;
    set: ReadonlySet<() => number>;
    pair: readonly [Counter, bigint, string?];
    list: readonly Counter[];
    either: Counter | Date | null;
    whole: [Float32Array, DataView, ArrayBuffer, RegExp, URL, AbortSignal, Error];
    optional?: number;
  };
  note(): { name: string; message: string; reply(text: string): number };
  put(
    value: { map?: Map<string, Remote<Counter>>; set?: Set<number>; at?: [number, number] },
  ): void;
  wait(signal: AbortSignal): void;
  failure(): QuotaError;
  failures(): AggregateError;
  rows(): AsyncGenerator<{ counter: Counter }>;
  numbers(): Generator<number>;
  total(rows: AsyncIterable<number>): number;
  totalNow(rows: Iterable<number>): number;
  step(rows: AsyncGenerator<number>): void;
  download(): ReadableStream<Uint8Array>;
  files(): { body: ReadableStream<Counter>; sink: WritableStream<string> };
  upload(body: ReadableStream<Uint8Array>): number;
  pour(sink: WritableStream<Counter>): void;
  map(change: (n: number) => Promise<string>): string[];
  filter(test: (n: number) => boolean): number[];
  produce(make: () => AsyncIterable<number>): void;
  reset(counter: Counter): void;
  bump(counter: Remote<Counter>): void;
  attach(listener: Listener): void;
  greet(client: Remote<{ hello(): string }>): void;
  price(money: Money): Money;
  onPrice(listener: (money: Money, all: Map<number, Money>) => void): void;
  later(): { value: Promise<number>; key: symbol; form: { toMsgpack(): string } };
  lease(): { id: number; [Symbol.dispose](): void };
  login(): { user: { name: string; tags: string[] }; counter: Counter; leave(): boolean };
  name(): string;
}

const api = await wrap<Api>("");
const plain = (await connect()).get<Api>("main");
const seen: number[] = [];

// With either kind of values.
await api.on((n) => seen.push(n));
await plain.on((n) => seen.push(n));
await api.onAsync((n) => seen.push(n));
export const json: Json[] = [
  await api.json({ a: [1, { b: null }] }),
  await plain.json(some<Json>()),
];
export const sums: Sum[] = [await api.sum(["+", 1, ["+", 2, 3]]), await plain.sum(some<Sum>())];
typeOf(await api.json(null)).is<Json>(true);
typeOf(await api.id(some<UserId>())).is<{ id: UserId }>(true);
typeOf(await plain.id(some<UserId>())).is<{ id: UserId }>(true);
// @ts-expect-error: it lacks the brand
api.id("");
await plain.watch((counter, { all }, done) => {
  typeOf(counter).is<Remote<Counter>>(true);
  typeOf(all).is<Remote<Counter>[]>(true);
  typeOf(done).is<Remote<() => number>>(true);
});
await api.watch(async (counter, { all }, done) => {
  typeOf([await counter.increment(), await all[0]!.increment(), await done()]).is<number[]>(true);
});
// @ts-expect-error: the callback gets a proxy
api.watch((counter: Counter) => counter);
// @ts-expect-error: the callback gets a number
api.on((n: string) => n);

// Parameters.
typeOf([await api.scale(1), await api.scale(1, undefined), await api.scale(1, 2)]).is<number[]>(
  true,
);
// @ts-expect-error: too few
api.scale();
// @ts-expect-error: null is not undefined
api.scale(1, null);
// @ts-expect-error: a field is no method
api.version;
// @ts-expect-error: the proxy keeps this name to itself
api.toJSON;
const counter = await api.counter();
await api.join(",", counter, counter);
await api.put({ map: new Map([["a", new Counter()]]), set: new Set([1]), at: [1, 2] as const });
// @ts-expect-error: a Set of the wrong items
api.put({ set: new Set(["1"]) });
// @ts-expect-error: a tuple of the wrong length
api.put({ at: [1] });
// @ts-expect-error: a field that it does not have
api.put({ sets: new Set([1]) });
await api.wait(AbortSignal.timeout(1));
typeOf(await api.parse("1")).is<{ n: number; loud: boolean; counter: Exact<Counter> }>(true);
// @ts-expect-error: the caller gives what the schema takes
api.parse(1);

// Results.
typeOf(await api.data()).is<{
  map: Map<string, Exact<Counter>>;
  set: ReadonlySet<Exact<() => number>>;
  pair: readonly [Exact<Counter>, bigint, string?];
  list: readonly Exact<Counter>[];
  either: Exact<Counter> | Date | null;
  whole: [Float32Array, DataView, ArrayBuffer, RegExp, URL, AbortSignal, Error];
  optional?: number;
}>(true);
typeOf((await api.tree()).children[0]!.children[0]!.counter).is<Exact<Counter>>(true);
typeOf(await (await api.note()).reply("")).is<number>(true);
const failure = await api.failure();
export const errors: [Error, AggregateError] = [failure, await api.failures()];
typeOf([failure.limit, await failure.counter.increment()]).is<number[]>(true);
// @ts-expect-error: an error brings its fields, and not its class
failure.advise;

// A proxy with exact values can be kept under the shorter name, and given back.
const kept: Remote<Counter> = counter;
export const rest: Pick<Remote<Api>, "on" | "watch" | "filter" | "data" | "rows"> = api;
await api.reset(kept);
await plain.reset(counter);
release(kept);
await withOptions(api, { timeout: 1 })[Symbol.asyncDispose]();
connectionOf(api).close();

// Generators and streams.
for await (const row of api.rows()) typeOf(row).is<{ counter: Exact<Counter> }>(true);
typeOf(await api.numbers()).is<RemoteIterable<number>>(true);
await api.total(some<AsyncGenerator<number>>());
await api.total(some<Generator<number>>());
await api.total(some<ReadableStream<number>>());
await api.total(await api.numbers());
// @ts-expect-error: the wrong items
api.total(some<AsyncGenerator<string>>());
await api.totalNow([1]);
// @ts-expect-error: a generator arrives as one that needs await
api.totalNow(some<Generator<number>>());
// @ts-expect-error: what arrives has no next()
api.step(some<AsyncGenerator<number>>());
await api.produce(async function* () {
  yield 1;
});
{
  using body = await api.download();
  await body.pipeTo(some<WritableStream<Uint8Array>>());
  for await (const chunk of api.download()) typeOf(chunk).is<Uint8Array>(true);
  typeOf(await api.upload(body)).is<number>(true);
}
typeOf((await (await counter.read()).getReader().read()).value).is<string | undefined>(true);
(await connectionOf(api).get<Api, "exact">("main").download()).getReader();
typeOf(await plain.download()).is<RemoteIterable<Uint8Array>>(true);
const { body, sink } = await api.files();
for await (const item of body) typeOf(item).is<Exact<Counter>>(true);
await sink.getWriter().write("");
// @ts-expect-error: the wrong chunk
sink.getWriter().write(1);
await api.pour(new WritableStream<Exact<Counter>>());
// @ts-expect-error: the wrong chunks
api.upload(some<ReadableStream<string>>());

// What the method would not get as it is declared.
await api.map((n) => `${n}`);
await api.map((n) => Promise.resolve(`${n}`));
// @ts-expect-error: the wrong result
api.map((n) => n);
// @ts-expect-error: the method would get a promise, which is always truthy
api.filter((n) => n > 1);
// @ts-expect-error: the method would get a proxy
api.reset(new Counter());
await api.bump(new Counter());
await api.attach(new Listener());
await api.greet(connectionOf(api).proxy({ hello: () => "" }));
// @ts-expect-error: the method would get a copy
api.greet({ hello: () => "" });
// @ts-expect-error: nothing says how this class is sent
api.price(new Money());
typeOf(await api.later()).is<{ value: unknown; key: unknown; form: string }>(true);
typeOf(await api.lease()).is<{ id: number }>(true);
typeOf(await (await wrap<Api, Money>("")).price(new Money())).is<Money>(true);

// Without exact values, these compiled from the start.
await plain.filter((n) => n > 1);
await plain.reset(new Counter());
await plain.greet({ hello: () => "" });
await plain.price(new Money());
await plain.onPrice((money: Money, all: Map<number, Money>) => void [money, all]);
export const generic = <T extends object>(proxy: Remote<T>): T => proxy["~target"];
export const untyped: unknown = await (await wrap("")).anything!(1, new Money());

// Pending results.
// @ts-expect-error: only a call to the peer can be pipelined
pipeline(Promise.resolve(1));
await api.scale(api.scale(1), plain.scale(2));
await api.put({ at: [api.scale(1), 2], map: new Map([["a", api.counter()]]) });
await api.reset(api.counter());
await api.total(api.numbers());
await api.upload(api.download());
// @ts-expect-error: the wrong result
api.scale(api.name());
// @ts-expect-error: it may be undefined
api.reset(api.find());
// @ts-expect-error: only a call to the peer can be pending
api.scale(Promise.resolve(1));
{
  using session = pipeline(api.login());
  typeOf(await session.user.name).is<string>(true);
  typeOf(await session.user.tags[0]!).is<string>(true);
  typeOf((await session).user).is<{ name: string; tags: string[] }>(true);
  typeOf(await session.leave()).is<boolean>(true);
  typeOf(await pipeline(session.counter.twin()).increment(session.user.tags.length)).is<number>(
    true,
  );
  await api.join(session.user.name, session.counter);
  await withOptions(pipeline(api.find()), { timeout: 1 }).increment();
  // @ts-expect-error: the wrong field
  api.scale(session.user.name);
  // @ts-expect-error: data has no methods there
  session.user.name.toUpperCase();
  // @ts-expect-error: nor has an array
  session.user.tags.map;
  // @ts-expect-error: it is not a string yet
  seen.push(session.user.tags.length);
}

// What wrap gives can be kept as a plain Remote, and the types say what arrives.
interface Habits {
  later(): { value: Promise<number> };
  list(): number[];
  table(): Map<string, Counter>;
  keys(): ReturnType<Map<string, number>["keys"]>;
  any(): Iterable<string>;
}
const habits = await wrap<Habits>("");
const state: Remote<Habits> = habits;
typeOf(await habits.later()).is<{ value: unknown }>(true);
typeOf(await state.later()).is<{ value: unknown }>(true);
typeOf(await habits.keys()).is<RemoteIterable<string>>(true);
for await (const item of habits.list()) typeOf(item).is<number>(true);
for await (const item of habits.table()) typeOf(item).is<[string, Exact<Counter>]>(true);

// A worker's `self` is a window to a compiler that has a page's types.
await connect(some<{ self: object; postMessage(message: unknown, origin: string): void }>());
