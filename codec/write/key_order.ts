/**
 * The order of sorted keys: numbers by value, then strings by code point (which is the order of
 * their UTF-8, as in Python), then all other keys by their packed bytes.
 */
export function sortEntries(
  entries: [unknown, unknown][],
  pack: (key: unknown) => Uint8Array,
): [unknown, unknown][] {
  return entries
    .map((entry) => [...rankOf(entry[0], pack), entry] as const)
    .sort((a, b) => a[0] - b[0] || (a[1] < b[1] ? -1 : a[1] > b[1] ? 1 : 0))
    .map((ranked) => ranked[2]);
}

function rankOf(
  key: unknown,
  pack: (key: unknown) => Uint8Array,
): [number, number | bigint | string] {
  if (typeof key === "bigint" || (typeof key === "number" && !Number.isNaN(key))) return [0, key];
  if (typeof key === "string") return [1, key.replace(/[\ud800-\uffff]/g, lift)];
  return [2, pack(key).reduce((text, byte) => text + String.fromCharCode(byte), "")];
}

/** Moves surrogates above the rest of the plane, where the characters that they spell belong. */
function lift(unit: string): string {
  const code = unit.charCodeAt(0);
  return String.fromCharCode(code < 0xe000 ? code + 0x2000 : code - 0x800);
}
