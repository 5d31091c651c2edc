/** The runtime's quickest way from a string to bytes. Node's `Buffer` is used where it exists. */

type Write = (this: Uint8Array, text: string, at: number, room: number) => number;

/** This method is undocumented, so it must prove itself on a plain Uint8Array. */
function writer(): Write | undefined {
  try {
    const write = Reflect.get(globalThis, "Buffer").prototype.utf8Write as Write;
    const sample = new Uint8Array(8);
    return write.call(sample, "\ud800é", 1, 4) === 3 && sample[1] === 0xef ? write : undefined;
  } catch {
    return undefined;
  }
}

const utf8Write = writer();
const encoder = new TextEncoder();

/** Encodes as much of `text` as there is room for. */
export function encodeSome(text: string, room: Uint8Array): { read: number; written: number } {
  return encoder.encodeInto(text, room);
}

/** Encodes text for which there is room at three bytes a code unit, and returns its size. */
export function encodeNatively(text: string, bytes: Uint8Array, at: number): number {
  return utf8Write?.call(bytes, text, at, text.length * 3) ??
    encoder.encodeInto(text, bytes.subarray(at)).written;
}
