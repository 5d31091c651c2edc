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

/** Hermes has no web streams. There this stands in while the class below is defined. */
function missingBase(): never {
  throw new TypeError("Cannot make a PackStream: there is no TransformStream; use a Packer");
}

const isMissing = typeof TransformStream === "undefined";
if (isMissing) Object.assign(globalThis, { TransformStream: missingBase });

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

if (isMissing) Reflect.deleteProperty(globalThis, "TransformStream");
