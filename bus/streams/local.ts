/** The streams and iterables of this process, of the web's kind or Node's, behind one interface. */

import { isThenable } from "../../rpc/core/internal.ts";
import { handleOf } from "../proxy.ts";
import { Controller } from "../references/controller.ts";
import { READABLE, WRITABLE } from "../wire/messages.ts";

export type Step = IteratorResult<unknown, unknown>;

/** An iterator, whose `return` takes the reason for stopping. */
export interface Source {
  next(answer?: unknown): Step | Promise<Step>;
  return?(reason?: unknown): unknown;
  throw?(error: unknown): Step | Promise<Step>;
  /** The last item has been sent on, so its holds may be given back. */
  passedOn?(): void;
  /** Its reader, in a further process, has made room for this many more items. */
  granted?(items: number): void;
}

type Done = (error?: unknown) => void;

export interface NodeStream extends AsyncIterable<unknown> {
  readonly errored?: unknown;
  readonly readable?: boolean;
  readonly writable?: boolean;
  write(item: unknown, done: Done): boolean;
  end(done: Done): void;
  on(event: string, listener: Done): NodeStream;
  off(event: string, listener: Done): NodeStream;
  destroy(error?: unknown): void;
}

/** The streams that peers have sent. A readable one comes with the source behind it. */
export const received: WeakMap<object, Source | undefined> = new WeakMap();
/** The streams that a peer has been offered. Node's have no lock, and the web's get it later. */
export const offered: WeakSet<object> = new WeakSet();

export const ignore = (): void => {};

export const tagOf = (value: object): string | undefined =>
  (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];

export const isWebStream = (value: object): boolean =>
  /^(Read|Writ)ableStream$/.test(tagOf(value)!);

export function isGeneratorMethod(method: object): boolean {
  const tag = tagOf(method);
  return tag === "GeneratorFunction" || tag === "AsyncGeneratorFunction";
}

/** `READABLE`, `WRITABLE` or -1. A Node stream that is both counts as readable, unlike `stdout`. */
export function streamTypeOf(value: object): number {
  const tag = tagOf(value);
  if (tag === "ReadableStream") return READABLE;
  if (tag === "WritableStream") return WRITABLE;
  const stream = value as NodeStream;
  const has = (...names: string[]) =>
    names.every((name) => typeof Object(stream)[name] === "function");
  if (handleOf(value) || !has("destroy", "on", "off")) return -1;
  const type = has("read") && Symbol.asyncIterator in value && (stream.readable || !stream.writable)
    ? READABLE
    : has("write", "end")
    ? WRITABLE
    : -1;
  // It may fail before it is in use, and with no listener Node would exit. The peer hears of it.
  if (type >= 0) stream.off("error", ignore).on("error", ignore);
  return type;
}

/** Whether a value is a generator, or can be looped over with await. */
export function isIterable(value: object): boolean {
  if (Symbol.asyncIterator in value) return !(value instanceof Controller) && !isThenable(value);
  const tag = tagOf(value);
  return tag === "Generator" || tag === "ReadableStream";
}

export function isLocked(value: object): boolean {
  return offered.has(value) || (isWebStream(value) && (value as ReadableStream).locked);
}

/** Begins to read an iterable. A stream's `return` ends it even while a read waits. */
export function sourceOf(value: object): Source {
  if (isWebStream(value)) {
    const reader = (value as ReadableStream).getReader();
    const behind = received.get(value);
    return {
      next: () => reader.read() as Promise<Step>,
      return: (reason) => reader.cancel(reason).catch(ignore),
      passedOn: () => behind?.passedOn?.(),
    };
  }
  if (!(Symbol.asyncIterator in value)) return value as Generator;
  const stream = value as NodeStream;
  const iterator = stream[Symbol.asyncIterator]();
  if (streamTypeOf(value) !== READABLE) return iterator;
  return { next: () => iterator.next(), return: () => stream.destroy() };
}

/** The same stream as one of the web's. */
export function asWebStream(value: object, type: number): object {
  if (isWebStream(value)) return value;
  if (type === READABLE) return readableOf(sourceOf(value));
  const stream = value as NodeStream;
  let settle: Done | undefined;
  const step = (begin: (done: Done) => void) =>
    new Promise<void>((resolve, reject) =>
      begin(settle = (error) => error ? reject(stream.errored ?? error) : resolve())
    ).catch((error) => {
      // Node throws for an item of the wrong type, and would leave the stream open.
      stream.destroy(error);
      throw error;
    });
  return new WritableStream({
    start(controller): void {
      const fail: Done = (error) => (controller.error(error), settle?.(error));
      const destroyed = () => fail(stream.errored ?? new Error("The stream was destroyed"));
      stream.on("error", fail).on("close", destroyed).on("finish", () => settle?.());
      // A write that never ends would hold the abort back.
      controller.signal?.addEventListener("abort", () => stream.destroy(controller.signal.reason));
    },
    write: (item) => step((done) => stream.write(item, done)),
    close: () => step((done) => stream.end(done)),
    abort: (reason) => void stream.destroy(reason),
  });
}

/** `takeReady` enqueues items that need no waiting for, and tells whether there were any. */
export function readableOf(
  source: Source & { takeReady?(into: ReadableStreamDefaultController): boolean },
): ReadableStream<unknown> {
  return new ReadableStream({
    pull: (controller) =>
      source.takeReady?.(controller) ? undefined : (source.next() as Promise<Step>)
        .then(({ done, value }) => done ? controller.close() : controller.enqueue(value)),
    cancel: (reason) => void source.return!(reason),
  }, { highWaterMark: 0 });
}

/** Ends a stream that will never be used, unless someone has begun to. */
export function discardStream(stream: object, reason: unknown): void {
  const type = streamTypeOf(stream);
  if (type < 0 || isLocked(stream)) return;
  if (!isWebStream(stream)) (stream as NodeStream).destroy();
  else if (type === READABLE) (stream as ReadableStream).cancel(reason).catch(ignore);
  else (stream as WritableStream).abort(reason).catch(ignore);
}

/** Begins to write to a stream. */
export function sinkOf(stream: object): WritableStreamDefaultWriter {
  return (asWebStream(stream, WRITABLE) as WritableStream).getWriter();
}
