/** Binary data of every kind but `Uint8Array`, which MessagePack has itself. */

import { isArrayBuffer, typedArrayName } from "../../codec/internal.ts";

/** The first byte of the payload is an index of this list. No other global is looked up. */
const KINDS = (
  "ArrayBuffer DataView Buffer Int8Array Uint8ClampedArray Int16Array Uint16Array Int32Array " +
  "Uint32Array Float32Array Float64Array BigInt64Array BigUint64Array Float16Array"
).split(" ");

interface BinaryClass {
  new (buffer: ArrayBufferLike): unknown;
  isBuffer(value: unknown): boolean;
  from(buffer: ArrayBufferLike): unknown;
}

const classes = globalThis as unknown as Record<string, BinaryClass | undefined>;

/** The index of a value's kind, or -1. */
export function binaryKindOf(value: unknown): number {
  if (!ArrayBuffer.isView(value)) return isArrayBuffer(value) ? 0 : -1;
  const name = classes.Buffer?.isBuffer(value) ? "Buffer" : typedArrayName(value) ?? "DataView";
  return KINDS.indexOf(name);
}

export function bytesOf(value: ArrayBuffer | ArrayBufferView): Uint8Array {
  if (!ArrayBuffer.isView(value)) return new Uint8Array(value);
  return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
}

/** A value of a kind, over the buffer of `bytes`, which must have that to itself. */
export function binaryOf(kind: number, bytes: Uint8Array): unknown {
  const name = KINDS[kind];
  if (name === "ArrayBuffer") return bytes.buffer;
  if (name === "Buffer") return classes.Buffer?.from(bytes.buffer) ?? bytes;
  const Kind = name && classes[name];
  if (!Kind) throw new TypeError(`this runtime has no ${name ?? "such array"}`);
  return new Kind(bytes.buffer);
}
