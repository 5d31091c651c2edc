import type { Factory } from "../factory.ts";
import type { PackOptions } from "../options.ts";
import { plainFactory } from "../pack.ts";

/** Options for a {@linkcode PackStream}. */
export interface PackStreamOptions extends PackOptions {
  /** Supplies extension types. */
  factory?: Factory;
}

/** Turns a stream of values into MessagePack, one chunk a value. */
export class PackStream extends TransformStream<unknown, Uint8Array> {
  /** Creates a stream, which fails with a `PackError` on a value that cannot be packed. */
  constructor({ factory = plainFactory, ...options }: PackStreamOptions = {}) {
    const packer = factory.packer(options);
    super({ transform: (value, controller) => controller.enqueue(packer.write(value).take()) });
  }
}
