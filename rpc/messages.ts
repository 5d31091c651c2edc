/** Packs the three messages of MessagePack-RPC straight into a connection's outgoing buffer. */

import type { BatchWriter } from "./core/internal.ts";

export const REQUEST = 0;
export const RESPONSE = 1;
export const NOTIFICATION = 2;

/** A request, or a notification if it has no id. */
export function writeCall(
  writer: BatchWriter,
  id: number | undefined,
  method: string,
  params: readonly unknown[],
  ahead: number,
): void {
  const encoder = writer.encoder;
  let at = writer.begin();
  try {
    at = header(writer, at, id === undefined ? 3 : 4, ahead);
    encoder.bytes[at++] = id === undefined ? NOTIFICATION : REQUEST;
    if (id !== undefined) at = encoder.number(id, at);
    at = encoder.string(method, at);
    encoder.ensure(at, 0);
    at = encoder.array(params, at, 2);
  } catch (error) {
    throw writer.abandon(error);
  }
  writer.commit(at, false);
}

export function writeResponse(
  writer: BatchWriter,
  id: number | bigint,
  error: unknown,
  result: unknown,
  ahead: number,
): void {
  const encoder = writer.encoder;
  let at = writer.begin();
  try {
    at = header(writer, at, 4, ahead);
    encoder.bytes[at++] = RESPONSE;
    at = encoder.value(result, encoder.value(error, encoder.value(id, at, 1), 1), 1);
  } catch (thrown) {
    throw writer.abandon(thrown);
  }
  writer.commit(at, true);
}

/** How any message can begin: an array 32 header, but for its last byte. */
export const COMMON_START: readonly number[] = [0xdd, 0, 0, 0];

/** Writes an array header, of which `ahead` bytes of `COMMON_START` have been sent already. */
function header(writer: BatchWriter, at: number, length: number, ahead: number): number {
  const bytes = writer.encoder.bytes;
  if (ahead > 0) {
    for (const byte of COMMON_START.slice(ahead)) bytes[at++] = byte;
  }
  bytes[at] = ahead > 0 ? length : 0x90 | length;
  return at + 1;
}
