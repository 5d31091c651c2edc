/** The typed arrays through which a cell updates its field. */

/** Typed arrays over one field, through which an update is one store. */
export interface Views {
  /** The lowest byte. */
  readonly byte: Uint8Array;
  /** The lowest 32 bits, which is all that most updates change. */
  readonly word: Int32Array;
  readonly long: BigInt64Array;
  readonly single: Float32Array;
  readonly double: Float64Array;
}

const NOTHING = new ArrayBuffer(0);

/** The views of a field that is aligned to four bytes, or its size. Those that miss it are empty. */
export function viewsOf(
  { buffer, byteOffset: at, length: size }: Uint8Array,
  isLittle: boolean,
): Views {
  const lowest = (width: number): [ArrayBufferLike, number, number] =>
    size < width || at % width !== 0
      ? [NOTHING, 0, 0]
      : [buffer, isLittle ? at : at + size - width, 1];
  return {
    byte: new Uint8Array(...lowest(1)),
    word: new Int32Array(...lowest(4)),
    long: new BigInt64Array(...lowest(8)),
    single: new Float32Array(...lowest(4)),
    double: new Float64Array(...lowest(8)),
  };
}

/** For a metric that nothing observes. */
export const UNREAD_VIEWS: Views = viewsOf(new Uint8Array(8), true);
