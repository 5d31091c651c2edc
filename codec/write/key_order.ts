/**
 * The order of sorted keys: numbers by value, then strings by code point (which is the order of
 * their UTF-8, as in Python), then all other keys by their packed bytes.
 */
export function sortEntries(
  entries: [unknown, unknown][],
  pack: (key: unknown) => Uint8Array,
): [unknown, unknown][] {
  const ranked = entries.map((entry) => ({ entry, ...rankOf(entry[0], pack) }));
  ranked.sort((a, b) => a.group - b.group || (a.key < b.key ? -1 : a.key > b.key ? 1 : 0));
  return ranked.map(({ entry }) => entry);
}

/** A key's group, and what stands for it among the others of that group. */
function rankOf(
  key: unknown,
  pack: (key: unknown) => Uint8Array,
): { group: number; key: number | bigint | string } {
  const isNumber = typeof key === "bigint" || (typeof key === "number" && !Number.isNaN(key));
  if (isNumber) return { group: 0, key };
  if (typeof key === "string") return { group: 1, key: key.replace(/[\ud800-\uffff]/g, lift) };
  return { group: 2, key: Array.from(pack(key), (byte) => String.fromCharCode(byte)).join("") };
}

/** Moves surrogates above the rest of the plane, where the characters that they spell belong. */
function lift(unit: string): string {
  const code = unit.charCodeAt(0);
  return String.fromCharCode(code < 0xe000 ? code + 0x2000 : code - 0x800);
}
