/** An unpacker as a web stream. */

import type { Factory } from "../factory.ts";
import type { UnpackOptions } from "../options.ts";
import { Unpacker } from "./unpacker.ts";

/** Options for an {@linkcode UnpackStream}. */
export interface UnpackStreamOptions extends UnpackOptions {
  /** Supplies extension types. */
  factory?: Factory;
}

/**
 * Turns a stream of bytes into values. Each value is built only when it is asked for, so every
 * value before a fault is delivered, and a slow reader holds back the writer.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { PackStream, UnpackStream } from "@packbus/packbus/codec";
 *
 * const values = ReadableStream.from([1, "two"])
 *   .pipeThrough(new PackStream())
 *   .pipeThrough(new UnpackStream());
 * assertEquals(await Array.fromAsync(values), [1, "two"]);
 * ```
 */
export class UnpackStream implements TransformStream<Uint8Array, unknown> {
  /** The values. */
  readonly readable: ReadableStream<unknown>;
  /** Takes the bytes. A chunk may be reused once its write has resolved. */
  readonly writable: WritableStream<Uint8Array>;

  /** Creates a stream, which fails with an `UnpackError` on bad or truncated input. */
  constructor({ factory = undefined, ...options }: UnpackStreamOptions = {}) {
    const unpacker = factory?.unpacker(options) ?? new Unpacker(options);
    // Each chunk is fed at once; what passes through is only the news that there is more.
    const input = new TransformStream<Uint8Array, null>({
      transform(chunk, controller): void {
        unpacker.feed(chunk);
        controller.enqueue(null);
      },
    });
    const arrivals = input.readable.getReader();
    this.writable = input.writable;
    this.readable = new ReadableStream({
      async pull(controller): Promise<void> {
        try {
          while (!unpacker.hasValue) {
            if (!(await arrivals.read()).done) continue;
            unpacker.end();
            return controller.close();
          }
          controller.enqueue(unpacker.read());
        } catch (error) {
          arrivals.cancel(error).catch(() => {});
          throw error;
        }
      },
      cancel: (reason) => arrivals.cancel(reason),
    }, { highWaterMark: 0 });
  }
}
