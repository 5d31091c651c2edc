/** Runs the command line in this process, since starting another takes longer than most commands. */

import { Buffer } from "node:buffer";
import process from "node:process";
import { Readable, Writable } from "node:stream";
import { main } from "../../cli.ts";

function* piecesOf(bytes: Uint8Array, size: number): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

function into(parts: Uint8Array[]): Writable {
  return new Writable({
    write(chunk, _encoding, done): void {
      parts.push(Buffer.from(chunk));
      done();
    },
  });
}

/**
 * Gives what `run` does for a child. The input comes in pieces, as from a pipe. Each test file has
 * a `process` of its own, but within a file only one command may run at a time.
 */
export async function cli(args: string[], input: string | Uint8Array = "", pieceSize = 1 << 16) {
  const [printed, complaints]: [Uint8Array[], Uint8Array[]] = [[], []];
  const streams = {
    stdin: Readable.from(piecesOf(Buffer.from(input), pieceSize)),
    stdout: into(printed),
    stderr: into(complaints),
  };
  using stack = new DisposableStack();
  for (const [name, value] of Object.entries(streams)) {
    const original = Object.getOwnPropertyDescriptor(process, name)!;
    stack.defer(() => void Object.defineProperty(process, name, original));
    Object.defineProperty(process, name, { value, configurable: true });
  }
  const code = await main(args);
  const bytes = Buffer.concat(printed);
  const stderr = Buffer.concat(complaints).toString();
  return { code, bytes: new Uint8Array(bytes), stdout: bytes.toString(), stderr };
}
