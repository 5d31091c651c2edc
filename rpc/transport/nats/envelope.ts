/** The start of a MessagePack-RPC message: its type and id, read and replaced where they lie. */

import { pack } from "../../../codec/mod.ts";

export const REQUEST = 0;
export const RESPONSE = 1;
export const NOTIFICATION = 2;

export interface Envelope {
  readonly type: number;
  /** Exact up to 32 bits, unless it is negative or a float. */
  readonly id: number;
  readonly idStart: number;
  readonly idEnd: number;
}

/** The length of an array's header, by its first byte. The short forms hold three or four items. */
const HEADER_LENGTHS: Record<number, number> = { 0x93: 1, 0x94: 1, 0xdc: 3, 0xdd: 5 };

/** Where the number at `at` ends. Past the bytes if there is none. */
function endOf(bytes: Uint8Array, at: number): number {
  const format = bytes[at]!;
  if (format < 0x80 || format >= 0xe0) return at + 1;
  // The last two bits of each of these formats give its width.
  return format >= 0xca && format <= 0xd3 ? at + 1 + (1 << (format & 3)) : Infinity;
}

function valueOf(bytes: Uint8Array, at: number, end: number): number {
  let value = end === at + 1 ? bytes[at]! : 0;
  while (++at < end) value = value * 256 + bytes[at]!;
  return value;
}

export function envelopeOf(bytes: Uint8Array): Envelope | undefined {
  const at = HEADER_LENGTHS[bytes[0]!];
  if (at === undefined) return undefined;
  const idStart = endOf(bytes, at);
  if (idStart > bytes.length) return undefined;
  const type = valueOf(bytes, at, idStart);
  const idEnd = type === NOTIFICATION ? idStart : endOf(bytes, idStart);
  if (type > NOTIFICATION || idEnd > bytes.length) return undefined;
  return { type, id: valueOf(bytes, idStart, idEnd), idStart, idEnd };
}

export function idOf(bytes: Uint8Array, { idStart, idEnd }: Envelope): number[] {
  const id = [];
  for (let at = idStart; at < idEnd; at++) id.push(bytes[at]!);
  return id;
}

export function uint32(id: number): number[] {
  return [0xce, id >>> 24, id >>> 16 & 0xff, id >>> 8 & 0xff, id & 0xff];
}

/** A copy of the message with another id, given as its bytes. */
export function withId(bytes: Uint8Array, { idStart, idEnd }: Envelope, id: number[]): Uint8Array {
  const copy = new Uint8Array(bytes.length - idEnd + idStart + id.length);
  for (let at = 0; at < idStart; at++) copy[at] = bytes[at]!;
  copy.set(id, idStart);
  copy.set(bytes.subarray(idEnd), idStart + id.length);
  return copy;
}

/** A response that fails a call. */
export function errorResponse(id: number[], error: Error): Uint8Array {
  const bytes = pack([RESPONSE, 0, Object(error).code, [error.message]]);
  return withId(bytes, envelopeOf(bytes)!, id);
}
