/** The streams and iterables of this process, of the web's kind or Node's, behind one interface. */

import { isThenable } from "../../rpc/core/internal.ts";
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
}

export interface Sink {
  write(item: unknown): Promise<unknown>;
  close(): Promise<unknown>;
  abort(reason?: unknown): Promise<unknown>;
  /** Rejects if it fails, even between writes. */
  readonly closed: Promise<unknown>;
}

type Done = (error?: unknown) => void;

interface NodeStream extends AsyncIterable<unknown> {
  read?: unknown;
  write(item: unknown, done: Done): boolean;
  end(done: Done): void;
  on(event: string, listener: Done): void;
  destroy(error?: unknown): void;
}

/** The sources behind the streams that peers have sent, which can be passed on without them. */
export const sourcesBehind: WeakMap<object, Source> = new WeakMap();

const tagOf = (value: object) => (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];

export function isGeneratorMethod(method: object): boolean {
  const tag = tagOf(method);
  return tag === "GeneratorFunction" || tag === "AsyncGeneratorFunction";
}

/** `READABLE`, `WRITABLE` or -1. A Node stream that is both counts as readable. */
export function streamTypeOf(value: object): number {
  const tag = tagOf(value);
  if (tag === "ReadableStream") return READABLE;
  if (tag === "WritableStream") return WRITABLE;
  const { on, destroy, read, end } = value as NodeStream;
  if (typeof on !== "function" || typeof destroy !== "function") return -1;
  if (typeof read === "function" && Symbol.asyncIterator in value) return READABLE;
  return typeof end === "function" ? WRITABLE : -1;
}

/** Whether a value is a generator, or can be looped over with await. */
export function isIterable(value: object): boolean {
  if (Symbol.asyncIterator in value) return !(value instanceof Controller) && !isThenable(value);
  const tag = tagOf(value);
  return tag === "Generator" || tag === "ReadableStream";
}

export function isLocked(value: object): boolean {
  return streamTypeOf(value) >= 0 && (value as ReadableStream).locked === true;
}

/** Begins to read an iterable. A stream's `return` ends it even while a read waits. */
export function sourceOf(value: object): Source {
  if (tagOf(value) === "ReadableStream") {
    const reader = (value as ReadableStream).getReader();
    return sourcesBehind.get(value) ??
      {
        next: () => reader.read() as Promise<Step>,
        return: (reason) => reader.cancel(reason).catch(() => {}),
      };
  }
  if (!(Symbol.asyncIterator in value)) return value as Generator;
  const stream = value as NodeStream;
  const iterator = stream[Symbol.asyncIterator]();
  if (streamTypeOf(value) !== READABLE) return iterator;
  // The iterator tells of a failure. Until its first step nothing listens, and Node would exit.
  stream.on("error", () => {});
  return { next: () => iterator.next(), return: () => stream.destroy() };
}

export function sinkOf(value: object): Sink {
  if (tagOf(value) === "WritableStream") return (value as WritableStream).getWriter();
  const stream = value as NodeStream;
  const closed = new Promise((resolve, reject) => {
    stream.on("error", reject);
    stream.on("finish", resolve);
    stream.on("close", () => reject(new Error("Cannot write: the stream was destroyed")));
  });
  const step = (begin: (done: Done) => void) =>
    new Promise<void>((resolve, reject) => begin((error) => error ? reject(error) : resolve()));
  closed.catch(() => {});
  return {
    closed,
    write: (item) => step((done) => stream.write(item, done)),
    close: () => Promise.race([step((done) => stream.end(done)), closed]),
    abort: (reason) => Promise.resolve(stream.destroy(reason)),
  };
}

export function readableOf(source: Source): ReadableStream<unknown> {
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await source.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: async (reason) => void await source.return?.(reason),
  }, { highWaterMark: 0 });
}

/** The same stream as one of the web's. */
export function asWebStream(value: object, type: number): object {
  if (tagOf(value)?.endsWith("ableStream")) return value;
  if (type === READABLE) return readableOf(sourceOf(value));
  const { write, close, abort } = sinkOf(value);
  return new WritableStream({ write, close, abort } as UnderlyingSink);
}

/** Ends a stream that will never be used, unless someone has begun to. */
export function discardStream(stream: object, reason: unknown): void {
  const type = streamTypeOf(stream);
  if (type < 0 || isLocked(stream)) return;
  const ended = type === READABLE ? sourceOf(stream).return!(reason) : sinkOf(stream).abort(reason);
  Promise.resolve(ended).catch(() => {});
}
