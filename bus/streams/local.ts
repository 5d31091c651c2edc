/** The streams and iterables of this process, whatever their kind, behind one interface. */

import { isThenable } from "../../rpc/core/internal.ts";
import { Controller } from "../core/references/controller.ts";
import { handleOf } from "../core/references/proxy.ts";
import { tagOf } from "../core/values/value_writer.ts";
import { READABLE, WRITABLE } from "../wire/messages.ts";
import { destroy, type NodeStream, nodeStreamTypeOf, webWritableOf } from "./node_streams.ts";
import { ignore, type Source, type Step } from "./source.ts";

/** The streams that peers have sent. A readable one comes with the source behind it. */
export const received: WeakMap<object, Source | undefined> = new WeakMap();
/** The streams that a peer has been offered. Node's have no lock, and the web's get it later. */
export const offered: WeakSet<object> = new WeakSet();

function isWebStream(value: object): value is ReadableStream | WritableStream {
  const tag = tagOf(value);
  return tag === "ReadableStream" || tag === "WritableStream";
}

export function isGeneratorMethod(method: object): boolean {
  const tag = tagOf(method);
  return tag === "GeneratorFunction" || tag === "AsyncGeneratorFunction";
}

/** `READABLE`, `WRITABLE` or -1. */
export function streamTypeOf(value: object): number {
  if (isWebStream(value)) return tagOf(value) === "ReadableStream" ? READABLE : WRITABLE;
  return handleOf(value) ? -1 : nodeStreamTypeOf(value);
}

/** Whether a value makes its items as it is read: a generator, a stream or an async iterable. */
export function isLazy(value: object): boolean {
  if (Symbol.asyncIterator in value) return !(value instanceof Controller) && !isThenable(value);
  const tag = tagOf(value);
  return tag === "Generator" || tag === "ReadableStream";
}

/** Whether it is one such as `map.keys()` gives. */
export function isBuiltInIterator(value: object): boolean {
  const tag = tagOf(value);
  return typeof tag === "string" && /Iterator( Helper)?$/.test(tag) && Symbol.iterator in value;
}

/** Whether `for await` takes a value. */
export function canLoopOver(value: unknown): boolean {
  const object = Object(value);
  return Symbol.iterator in object || Symbol.asyncIterator in object || isLazy(object);
}

export function isLocked(value: object): boolean {
  return offered.has(value) || (isWebStream(value) && value.locked);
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
  if (!(Symbol.asyncIterator in value)) return awaitingItems(value as Iterable<unknown>);
  const stream = value as NodeStream;
  const iterator = stream[Symbol.asyncIterator]();
  if (streamTypeOf(value) !== READABLE) return iterator;
  return { next: () => iterator.next(), return: () => destroy(stream) };
}

/** As `for await` does, this awaits each promise that a synchronous iterable gives. */
function awaitingItems(iterable: Iterable<unknown>): Source {
  const iterator = iterable[Symbol.iterator]();
  const settle = (step: Step) => {
    if (!isThenable(step.value)) return step;
    return Promise.resolve(step.value).then((value) => ({ done: step.done, value }) as Step);
  };
  return {
    next: (answer) => settle(iterator.next(answer)),
    throw: iterator.throw && ((error) => settle(iterator.throw!(error))),
    return: () => iterator.return?.(),
  };
}

/** Begins to write to a stream. */
export function sinkOf(stream: object): WritableStreamDefaultWriter {
  return (asWebStream(stream, WRITABLE) as WritableStream).getWriter();
}

/** The same stream as one of the web's. */
export function asWebStream(value: object, type: number): object {
  if (isWebStream(value)) return value;
  if (type === WRITABLE) return webWritableOf(value as NodeStream);
  return new ReadableStream(underlyingSourceOf(sourceOf(value)), { highWaterMark: 0 });
}

/** `takeReady` enqueues items that need no waiting for, and tells whether there were any. */
export function underlyingSourceOf(
  source: Source & { takeReady?(into: ReadableStreamDefaultController): boolean },
): UnderlyingDefaultSource {
  return {
    pull(controller): Promise<void> | undefined {
      if (source.takeReady?.(controller)) return;
      return (source.next() as Promise<Step>)
        .then(({ done, value }) => done ? controller.close() : controller.enqueue(value));
    },
    cancel: (reason) => void source.return!(reason),
  };
}

/** Ends a stream that will never be used, unless someone has begun to. */
export function discardStream(stream: object, reason: unknown): void {
  const type = streamTypeOf(stream);
  if (type < 0 || isLocked(stream)) return;
  if (!isWebStream(stream)) destroy(stream as NodeStream);
  else if (type === READABLE) (stream as ReadableStream).cancel(reason).catch(ignore);
  else (stream as WritableStream).abort(reason).catch(ignore);
}
