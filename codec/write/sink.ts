/** Where a packer's bytes can go, and how they are handed over. */

/**
 * Where a packer's bytes can go: a stream's writer, a Node stream, a Deno file or socket. A
 * `write` that gives a number is taken to have written only that many bytes.
 */
export interface Sink {
  /** Takes a chunk, which is then the sink's to keep. It may return a promise. */
  write(chunk: Uint8Array): unknown;
}

export async function writeAll(sink: Sink, bytes: Uint8Array): Promise<void> {
  while (bytes.length > 0) {
    const written = await sink.write(bytes);
    if (typeof written !== "number") return;
    if (!(written > 0)) throw new RangeError(`Cannot flush: the sink took ${written} bytes`);
    bytes = bytes.subarray(written);
  }
}
