/** Files, compression and the standard streams, by Node's modules, which Deno has too. */

import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import process from "node:process";
import { pipeline, Readable } from "node:stream";
import { createGunzip, createInflate, inflateSync } from "node:zlib";
import { messageOf, quote } from "./text.ts";

export function ownArguments(): string[] {
  return process.argv.slice(2);
}

export function setExitCode(code: number): void {
  process.exitCode = code;
}

function unreadable(path: string, cause: unknown): Error {
  return new Error(`Cannot read ${quote(path, 200)}: ${messageOf(cause)}`, { cause });
}

export async function* chunksOf(path = "-", start?: number): AsyncGenerator<Uint8Array> {
  try {
    yield* path === "-" ? process.stdin : createReadStream(path, { start });
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

/** Whether it can be read again from any offset, as a pipe cannot. */
export async function isFile(path = "-"): Promise<boolean> {
  return path !== "-" && await stat(path).then((info) => info.isFile(), () => false);
}

/** Inflates zlib data only to check it, and stops after `maxOutputLength` bytes. */
export function tryInflate(
  bytes: Uint8Array,
  maxOutputLength: number,
): "sound" | "cut short" | "damaged" {
  try {
    inflateSync(bytes, { maxOutputLength });
    return "sound";
  } catch (error) {
    const { code } = Object(error);
    if (code === "Z_BUF_ERROR") return "cut short";
    return code === "ERR_BUFFER_TOO_LARGE" ? "sound" : "damaged";
  }
}

export async function* decompress(
  format: "gzip" | "zlib",
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const inflater = format === "gzip" ? createGunzip() : createInflate();
  let size = 0;
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      size += chunk.length;
      yield chunk;
    }
  }
  try {
    yield* pipeline(Readable.from(counted()), inflater, ignore);
  } catch (cause) {
    if (!`${Object(cause).code}`.startsWith("Z_")) throw cause;
    throw new Error(`Cannot read the ${format} data: ${messageOf(cause)}`, { cause });
  }
  // The inflater drops whatever follows the checksum.
  if (format === "zlib" && inflater.bytesWritten < size) {
    throw new Error(
      `Cannot read the zlib data: more follows its end at offset ${inflater.bytesWritten}`,
    );
  }
}

class ClosedPipe extends Error {}

export function isClosedPipe(error: unknown): boolean {
  return error instanceof ClosedPipe;
}

function ignore(): void {}

export function print(output: string | Uint8Array): Promise<void> {
  // A failed write reaches its callback; unheard, the event would also end the process.
  process.stdout.off("error", ignore).on("error", ignore);
  return new Promise<void>((resolve, reject) => {
    if (output.length === 0) resolve();
    else process.stdout.write(output, (error) => error ? reject(error) : resolve());
  }).catch((error) => {
    throw error.code === "EPIPE" || error.name === "BrokenPipe" ? new ClosedPipe() : error;
  });
}

/** Text that is printed in large pieces, because each write is costly. */
export class Output {
  text = "";
  #isMidLine = false;

  async flush(): Promise<void> {
    const { text } = this;
    this.text = "";
    if (text) this.#isMidLine = !text.endsWith("\n");
    await print(text);
  }

  /** Prints the rest, and ends a line that a fault cut short. */
  async end(): Promise<void> {
    await this.flush();
    if (this.#isMidLine) await print("\n");
  }
}

export function complain(text: string): void {
  process.stderr.off("error", ignore).on("error", ignore).write(text);
}

/** The size of the terminal, if standard output is one. */
export function terminal(): { columns: number; rows: number } | undefined {
  const { isTTY, columns, rows } = process.stdout;
  return isTTY ? { columns: columns || 80, rows: rows || 24 } : undefined;
}

/** Passes on what is typed at the terminal, unechoed, until the result is called. */
export function watchTerminal(onKeys: (keys: string) => void, onResize: () => void): () => void {
  const { stdin, stdout } = process;
  const onData = (chunk: unknown) => onKeys(String(chunk));
  stdout.on("resize", onResize);
  if (stdin.isTTY) stdin.setRawMode(true).on("data", onData);
  return () => {
    stdout.off("resize", onResize);
    if (stdin.isTTY) stdin.off("data", onData).setRawMode(false).pause();
  };
}
