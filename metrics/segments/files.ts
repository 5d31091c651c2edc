/** The file system, by Node's modules, which Deno has too. They load on first use. */

import type * as NodeFs from "node:fs";
import type * as Path from "node:path";
import { messageOf, quote } from "../../codec/internal.ts";
import { builtin } from "../../rpc/transport/all.ts";
import { mayUseFile } from "../runtime.ts";
import { SegmentError } from "./schema.ts";

export type Fs = typeof NodeFs;

export function loadFs(): Promise<Fs> {
  return builtin("fs");
}

export async function absolutePath(path: string): Promise<string> {
  return (await builtin<typeof Path>("path")).resolve(path);
}

/**
 * Finds the file that a supervisor named. Ruby's names it relative to its own folder, which is most
 * likely that of its socket.
 */
export async function locate(path: string, socket: string | undefined): Promise<string> {
  const [fs, paths] = [await loadFs(), await builtin<typeof Path>("path")];
  if (paths.isAbsolute(path)) return path;
  const folders = [...socket === undefined ? [] : [paths.dirname(socket)], "."];
  const places = [...new Set(folders.map((folder) => paths.resolve(folder, path)))];
  const found = places.find((place, index) =>
    (index === places.length - 1 || mayUseFile(place)) && fs.existsSync(place)
  );
  if (found !== undefined) return found;
  throw new SegmentError(
    `Cannot find the supervisor's ${quote(path, 200)}: the path is relative to its folder, and ` +
      `there is no ${
        places.map((place) => quote(place, 200)).join(" or ")
      }. Give it an absolute one`,
  );
}

export function writeAll(fs: Fs, file: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length;) {
    done += fs.writeSync(file, bytes, done, bytes.length - done, position + done);
  }
}

/** Runs a file operation, and says which file failed. */
export function onFile<T>(path: string, operation: () => T): T {
  try {
    return operation();
  } catch (cause) {
    if (cause instanceof SegmentError) throw cause;
    throw new SegmentError(`Cannot use ${quote(String(path), 200)}: ${messageOf(cause)}`, {
      cause,
    });
  }
}
