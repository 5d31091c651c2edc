/** Stands in for the parts of `@std/bytes` that we use, where JSR is out of reach. */

import { Buffer } from "node:buffer";

export function concat(buffers: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Buffer.concat(buffers));
}
