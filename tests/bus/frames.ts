/** Bus messages built and taken apart with the plain codec, to play a Ruby peer. */

import { concat } from "@std/bytes";
import { Ext, pack, Unpacker } from "../../codec/mod.ts";
import type { RawPeer } from "../support/raw_peer.ts";

export const sequence = (type: number, ...fields: unknown[]) =>
  new Ext(type, concat(fields.map((field) => pack(field))));

export const sym = (name: string) => new Ext(0x20, new TextEncoder().encode(name));

export const invoke = (
  id: number,
  name: unknown,
  method: string,
  args: unknown[] = [],
  block = false,
) =>
  sequence(
    0,
    id,
    typeof name === "string" ? sym(name) : name,
    args.length + 1,
    sym(method),
    ...args,
    0,
    block,
  );

export const fieldsOf = (frame: unknown) => [...new Unpacker().feed((frame as Ext).data)];

/** Reads our greeting, and answers it as Ruby does. */
export async function refuseGreeting(raw: RawPeer): Promise<void> {
  await raw.next();
  await raw.send(sequence(3, 0, sequence(0x21, "NameError", "Object not found", null)));
}
