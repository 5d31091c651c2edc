/** Streams that record what happens to them, and a service that hands them over. */

import * as bus from "../../bus/mod.ts";
import { recorder } from "../support/events.ts";
import { busTest, type Ends } from "./harness.ts";

export const range = (length: number) => Array.from({ length }, (_, index) => index);

/** A source that makes an item only when it is read. */
export function tap<T = number>(count = Infinity, make = (index: number) => index as T) {
  const state = {
    made: 0,
    cancelled: recorder(),
    stream: new ReadableStream<T>({
      pull: (controller): void =>
        state.made < count ? controller.enqueue(make(state.made++)) : controller.close(),
      cancel: (reason): void => state.cancelled(reason),
    }, { highWaterMark: 0 }),
  };
  return state;
}

/** A sink. Its `ends` are "closed", or the reason for an abort. */
export function basin<T = unknown>(more: UnderlyingSink<T> = {}) {
  const [items, ends] = [recorder<T>(), recorder()];
  const sink = { write: items, close: () => ends("closed"), abort: ends, ...more };
  return { items, ends, stream: new WritableStream<T>(sink) };
}

/** Its methods are whatever the test makes them, so that each test shows both ends. */
// deno-lint-ignore no-explicit-any
export type Loose = Record<string, (...args: any[]) => any>;

type Body = (ends: Omit<Ends<Loose>, "service"> & { api: Loose; methods: Loose }) => Promise<void>;

/** A test with exact values, in which `onError` hears nothing and the tables end empty. */
export function streamTest(
  name: string,
  body: Body,
  options: bus.ListenOptions & bus.ConnectOptions = {},
) {
  const methods: Loose = { ping: () => "pong" };
  const errors: unknown[] = [];
  busTest(name, methods, async ({ service, client, server }) => {
    await body({ api: service as unknown as Loose, methods, client, server });
    if (errors.length > 0) throw new AggregateError(errors, "onError was called");
  }, { values: "exact", onError: (error) => void errors.push(error), ...options });
}

export const withOptions = (api: Loose, options: bus.ProxyOptions) =>
  bus.withOptions(api as never, options) as Loose;

/** Waits until a count has begun to rise and then stood still for some round trips. */
export async function atRest(api: Loose, count: () => number): Promise<number> {
  for (let calm = 0, last = 0; calm < 10; last = count()) {
    await api.ping!();
    calm = last > 0 && count() === last ? calm + 1 : 0;
  }
  return count();
}
