/** A packer as a web stream. */

import type { Factory } from "../factory.ts";
import { FastEncoder } from "../fast/fast_encoder.ts";
import { encoderFor } from "../insides.ts";
import type { PackOptions } from "../options.ts";

/** Options for a {@linkcode PackStream}. */
export interface PackStreamOptions extends PackOptions {
  /** Supplies extension types. */
  factory?: Factory;
}

/** Where there are no web streams, as on Hermes, the codec loads, and only a `PackStream` fails. */
function baseClass(): typeof globalThis.TransformStream {
  return globalThis.TransformStream ?? function () {
    throw new TypeError("Cannot make a PackStream: there is no TransformStream; use a Packer");
  };
}

// The tag counts for `deno doc --lint` only in this place.
const /** @internal */ TransformStream: typeof globalThis.TransformStream =
  /* @__PURE__ */ baseClass();

/** Turns a stream of values into MessagePack, one chunk a value. */
export class PackStream extends TransformStream<unknown, Uint8Array> {
  /** Creates a stream, which fails with a `PackError` on a value that cannot be packed. */
  constructor({ factory = undefined, ...options }: PackStreamOptions = {}) {
    const encoder = factory ? encoderFor(factory, options) : new FastEncoder(options);
    super({
      transform(value, controller): void {
        encoder.append(value);
        controller.enqueue(encoder.take());
      },
    });
  }
}
