/** A packer as a web stream. */

import type { Factory } from "../factory.ts";
import { encoderFor } from "../insides.ts";
import type { PackOptions } from "../options.ts";

/** Options for a {@linkcode PackStream}. */
export interface PackStreamOptions extends PackOptions {
  /** Supplies extension types. */
  factory?: Factory;
}

/** Turns a stream of values into MessagePack, one chunk a value. */
export class PackStream extends TransformStream<unknown, Uint8Array> {
  /** Creates a stream, which fails with a `PackError` on a value that cannot be packed. */
  constructor({ factory = undefined, ...options }: PackStreamOptions = {}) {
    const encoder = encoderFor(factory, options);
    super({
      transform(value, controller): void {
        encoder.append(value);
        controller.enqueue(encoder.take());
      },
    });
  }
}
