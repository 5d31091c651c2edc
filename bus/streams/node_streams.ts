/** Node's streams, used as `Readable.toWeb` and `Writable.toWeb` use them, without loading those. */

import { READABLE, WRITABLE } from "../wire/messages.ts";
import { ignore } from "./source.ts";

type Listener = (error?: unknown) => void;

export interface NodeStream extends AsyncIterable<unknown> {
  readonly errored?: unknown;
  readonly destroyed?: boolean;
  readonly readable?: boolean;
  readonly writable?: boolean;
  readonly writableFinished?: boolean;
  write(item: unknown): boolean;
  end(): void;
  on(event: string, listener: Listener): NodeStream;
  off(event: string, listener: Listener): NodeStream;
  destroy(error?: unknown): void;
}

function hasMethods(value: object, ...names: string[]): boolean {
  return names.every((name) => typeof Reflect.get(value, name) === "function");
}

/** `READABLE`, `WRITABLE` or -1. One that is both counts as readable, unlike `stdout`. */
export function nodeStreamTypeOf(value: object): number {
  if (!hasMethods(value, "destroy", "on", "off")) return -1;
  const stream = value as NodeStream;
  const canRead = hasMethods(value, "read") && Symbol.asyncIterator in value;
  const isReadable = canRead && (stream.readable || !stream.writable);
  if (!isReadable && !hasMethods(value, "write", "end")) return -1;
  // It may fail before it is in use, and with no listener Node would exit. The peer hears of it.
  stream.off("error", ignore).on("error", ignore);
  return isReadable ? READABLE : WRITABLE;
}

/** An HTTP server's request would take its socket with it, on which the response is still to go. */
export function destroy(stream: NodeStream): void {
  const request = stream as NodeStream & { method?: unknown; socket?: unknown };
  const { method, socket } = request;
  const isServerRequest = typeof method === "string" && "httpVersion" in request;
  if (!isServerRequest || !Reflect.set(request, "socket", null)) return stream.destroy();
  stream.destroy();
  request.socket = socket;
}

/** It goes by events, since middleware that replaces `write` and `end` often drops their callbacks. */
export function webWritableOf(stream: NodeStream): WritableStream {
  /** The write or the close that is under way, and the event that completes it. */
  let step: { event: string; resolve(): void; reject: Listener } | undefined;
  const destroyedError = () => stream.errored ?? new Error("The stream was destroyed");
  const run = (event: string, begin: () => boolean) =>
    new Promise<void>((resolve, reject) => {
      if (stream.destroyed) throw destroyedError();
      step = { event, resolve, reject };
      if (begin()) resolve();
    }).catch((error) => {
      // Node throws for an item of the wrong type, and would leave the stream open.
      stream.destroy(error);
      throw error;
    });
  return new WritableStream({
    start(controller): void {
      const fail: Listener = (error) => {
        controller.error(error);
        step?.reject(error);
      };
      stream.on("error", fail).on("close", () => fail(destroyedError()));
      stream.on("drain", () => step?.event === "drain" && step.resolve());
      stream.on("finish", () => step?.resolve());
      // A write that never ends would keep the abort waiting.
      controller.signal?.addEventListener("abort", () => stream.destroy(controller.signal.reason));
    },
    write: (item) => run("drain", () => stream.write(item) !== false),
    close: () =>
      run("finish", () => {
        if (stream.writableFinished) return true;
        stream.end();
        return false;
      }),
    abort: (reason) => void stream.destroy(reason),
  });
}
