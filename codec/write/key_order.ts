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
