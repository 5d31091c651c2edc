/** Writes the entries of objects and `Map`s that have no compiled shape. */

import { kindOf } from "../describe.ts";
import { floatCodeOf } from "../float.ts";
import type { Encoder } from "./encoder.ts";
import { PackFault } from "./pack_fault.ts";

export type Entry = [key: unknown, value: unknown];
export type Fields = Record<string, unknown>;

export function writeFields(
  encoder: Encoder,
  object: Fields,
  keys: string[],
  at: number,
  depth: number,
): number {
  at = encoder.mapHeader(keys.length, at);
  let key = "";
  let isIllFormed = false;
  try {
    for (let index = 0; index < keys.length; index++) {
      key = keys[index]! + "";
      if (at > encoder.limit) encoder.grow(at, 0);
      const end = encoder.string(key, at);
      if (end - at > key.length + 2 && !encoder.illFormed && !key.isWellFormed()) {
        isIllFormed = true;
      }
      const value = object[key];
      if (end > encoder.limit) encoder.grow(end, 0);
      at = typeof value === "string"
        ? encoder.string(value, end)
        : encoder.value(value, end, depth);
    }
  } catch (error) {
    throw PackFault.within(error, key, object);
  }
  if (isIllFormed) checkDistinct(keys, object);
  return at;
}

export function writeEntries(
  encoder: Encoder,
  entries: Entry[],
  container: object,
  at: number,
  depth: number,
): number {
  if (entries.some(([key]) => wireKey(key) !== key)) {
    // Where undefined has a type of its own, it is no nil.
    const keys = entries.map(([key]) => key);
    checkDistinct(keys.filter((key) => key !== undefined || encoder.undefinedAs === -1), container);
  }
  at = encoder.mapHeader(entries.length, at);
  for (const [key, value] of entries) {
    try {
      at = encoder.value(typeof key === "string" ? key.toWellFormed() : key, at, depth);
      at = encoder.value(value, at, depth);
    } catch (error) {
      throw PackFault.within(error, key, container);
    }
  }
  return at;
}

/** What a key is when it is read back, for the keys that change. */
function wireKey(key: unknown): unknown {
  if (typeof key === "string") return key.toWellFormed();
  if (typeof key === "bigint") return Number.isSafeInteger(Number(key)) ? Number(key) : key;
  return floatCodeOf(key) === 0xcb ? (key as { value: number }).value : key ?? null;
}

function checkDistinct(keys: unknown[], container: object): void {
  if (new Set(keys.map(wireKey)).size === keys.length) return;
  throw new PackFault(kindOf(container), "two of its keys are the same in MessagePack");
}
