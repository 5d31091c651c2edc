/** An extension value as it is on the wire. */

import { isUint8Array } from "./kinds.ts";

/** An extension value that nobody registered. It packs back unchanged. */
export class Ext {
  /** The extension type, from -128 to 127. */
  readonly type: number;
  /** The payload. */
  readonly data: Uint8Array;

  /** Wraps a payload without copying it. */
  constructor(type: number, data: Uint8Array) {
    checkExtensionType(type);
    if (!isUint8Array(data)) {
      throw new TypeError("Cannot create Ext: data must be a Uint8Array");
    }
    this.type = type;
    this.data = data;
  }
}

export function checkExtensionType(type: number): void {
  if (!Number.isInteger(type) || type < -128 || type > 127) {
    throw new RangeError(`Cannot use extension type ${type}: give an integer from -128 to 127`);
  }
}
