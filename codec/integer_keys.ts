/** Objects treat a key that spells an integer apart from the others, in order and in storage. */

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

export function mayBeInteger(key: string): boolean {
  return key.length <= 10 && isDigit(key.charCodeAt(0));
}

export function areDigits(bytes: Uint8Array, at: number, end: number): boolean {
  while (at < end && isDigit(bytes[at]!)) at++;
  return at === end;
}

/**
 * For the key "1000", V8 makes an array with room for 1,500, so ten bytes of input would take
 * twelve thousand. Call this before adding such a key: one huge index makes it use a table for good.
 */
export function keepSparse(object: object, key: string, count: number): void {
  const index = Number(key);
  if (!(index > count * 2 && index < count * 2 + 2048) || Object.hasOwn(object, HUGE_INDEX)) return;
  (object as Record<number, unknown>)[HUGE_INDEX] = 0;
  delete (object as Record<number, unknown>)[HUGE_INDEX];
}

const HUGE_INDEX = 2 ** 30 - 1;
