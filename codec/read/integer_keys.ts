/** Objects treat a key that spells an array index apart from the others, in order and in storage. */

export const MAX_INDEX = 2 ** 32 - 2;

/** The index that a key spells, or -1. */
export function indexOfKey(key: string): number {
  const text = key + "";
  let index = -1;
  for (let at = 0; at < text.length; at++) {
    const digit = "".charCodeAt.call(text, at) ^ 0x30;
    // A leading zero makes it an ordinary key.
    if (digit > 9 || index === 0) return -1;
    index = at > 0 ? index * 10 + digit : digit;
  }
  return index <= MAX_INDEX ? index : -1;
}

const HUGE_INDEX = 2 ** 30 - 1;

/**
 * For the key "1000", V8 makes an array with room for 1,500, so ten bytes of input would take
 * twelve thousand; only past 5,000 does it weigh the waste. Call this before adding an index to an
 * object of `count` keys: one huge index makes it use a table for good.
 */
export function keepSparse(object: object, index: number, count: number): void {
  if (count > 255 || index <= count * 2 || index > 5000 || Object.hasOwn(object, HUGE_INDEX)) {
    return;
  }
  (object as Record<number, unknown>)[HUGE_INDEX] = 0;
  delete (object as Record<number, unknown>)[HUGE_INDEX];
}
