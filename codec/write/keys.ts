/** The keys of a map as a reader will see them: whether they differ, and their sorted order. */

import { kindOf } from "../describe.ts";
import { Float64 } from "../float.ts";
import { PackFault } from "./pack_fault.ts";

/** What a key is when it is read back, for the keys that change. */
export function wireKey(key: unknown): unknown {
  if (typeof key === "string") return key.toWellFormed();
  if (typeof key === "bigint") return Number.isSafeInteger(Number(key)) ? Number(key) : key;
  return key instanceof Float64 ? key.value : key ?? null;
}

export function checkDistinct(keys: unknown[], container: object): void {
  if (new Set(keys.map(wireKey)).size === keys.length) return;
  throw new PackFault(kindOf(container), "two of its keys are the same in MessagePack");
}

/**
 * The order of sorted keys: numbers by value, then strings by code point (which is the order of
 * their UTF-8, as in Python), then all other keys by their packed bytes.
 */
export function sortEntries(
  entries: [unknown, unknown][],
  pack: (key: unknown) => Uint8Array,
): [unknown, unknown][] {
  return entries
    .map((entry) => ({ entry, rank: rankOf(entry[0], pack) }))
    .sort(({ rank: a }, { rank: b }) => a[0] - b[0] || (a[1] < b[1] ? -1 : a[1] > b[1] ? 1 : 0))
    .map(({ entry }) => entry);
}

function rankOf(
  key: unknown,
  pack: (key: unknown) => Uint8Array,
): [number, number | bigint | string] {
  if (typeof key === "bigint" || (typeof key === "number" && !Number.isNaN(key))) return [0, key];
  if (typeof key === "string") return [1, key.replace(/[\ud800-\uffff]/g, lift)];
  return [2, Array.from(pack(key), (byte) => String.fromCharCode(byte)).join("")];
}

/** Moves surrogates above the rest of the plane, where the characters that they spell belong. */
function lift(unit: string): string {
  const code = unit.charCodeAt(0);
  return String.fromCharCode(code < 0xe000 ? code + 0x2000 : code - 0x800);
}
