/** Decodes text as people save it. A byte-order mark, or the zeros of UTF-16, tell the encoding. */

export class EncodingError extends Error {}

export function encodingOf([a, b, c, d]: Uint8Array): string {
  if ((a === 0 && b === 0) || (c === 0 && d === 0 && (b === 0 || a === 0xff))) {
    throw new EncodingError("it is UTF-32; save it as UTF-8");
  }
  if ((a === 0xff && b === 0xfe) || b === 0) return "utf-16le";
  return (a === 0xfe && b === 0xff) || a === 0 ? "utf-16be" : "utf-8";
}

/** Yields all the text before a fault, and then throws. */
export async function* decodeText(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let head: Uint8Array = new Uint8Array();
  function* decode(bytes: Uint8Array, stream: boolean): Generator<string> {
    decoder ??= new TextDecoder(encodingOf(bytes), { fatal: true });
    try {
      // Line by line, so that a fault is found on its own line.
      for (let at = 0, end; at < bytes.length; at = end) {
        end = bytes.indexOf(0x0a, at) + 1 || bytes.length;
        yield decoder.decode(bytes.subarray(at, end), { stream: true });
      }
      if (!stream) yield decoder.decode();
    } catch {
      throw new EncodingError(
        `it is not valid ${decoder.encoding.toUpperCase()}; save it as UTF-8`,
      );
    }
  }
  for await (const chunk of chunks) {
    const bytes = head.length > 0 ? Uint8Array.from([...head, ...chunk]) : chunk;
    const isEnough = decoder !== undefined || bytes.length >= 4;
    head = isEnough ? new Uint8Array() : bytes;
    if (isEnough) yield* gather(decode(bytes, true));
  }
  yield* gather(decode(head, false));
}

/** Joins pieces into one, which still comes out if a later piece fails. */
function* gather(pieces: Iterable<string>): Generator<string> {
  let text = "";
  try {
    for (const piece of pieces) text += piece;
  } finally {
    yield text;
  }
}
