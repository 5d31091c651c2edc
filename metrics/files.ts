/** Finds, reads and writes the files that a supervisor and its workers share. */

import { messageOf, quote } from "../codec/internal.ts";
import { SegmentError } from "./errors.ts";
import { type Fs, loadFs, loadPaths, mayUseFile } from "./runtime.ts";

/**
 * Finds the file that a supervisor named. Ruby's names it relative to its own folder, which is most
 * likely that of its socket.
 */
export async function locate(path: string, socket: string | undefined): Promise<string> {
  const fs = await loadFs();
  const paths = await loadPaths();
  if (paths.isAbsolute(path)) return path;
  const here = paths.resolve(path);
  const besideSocket = socket === undefined ? here : paths.resolve(paths.dirname(socket), path);
  const places = [...new Set([besideSocket, here])];
  const found = places.find((place) =>
    (place === here || mayUseFile(place)) && fs.existsSync(place)
  );
  if (found !== undefined) return found;
  const tried = places.map((place) => quote(place, 200)).join(" or ");
  throw new SegmentError(
    `Cannot find the supervisor's ${quote(path, 200)}: the path is relative to its folder, and ` +
      `there is no ${tried}. Give it an absolute one`,
  );
}

/** False if the file ends first. */
export function readAll(fs: Fs, descriptor: number, bytes: Uint8Array, position: number): boolean {
  for (let done = 0; done < bytes.length;) {
    const count = fs.readSync(descriptor, bytes, done, bytes.length - done, position + done);
    if (count === 0) return false;
    done += count;
  }
  return true;
}

export function writeAll(fs: Fs, descriptor: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length;) {
    done += fs.writeSync(descriptor, bytes, done, bytes.length - done, position + done);
  }
}

/** Runs a file operation, and says which file failed. */
export function onFile<T>(path: string, operation: () => T): T {
  try {
    return operation();
  } catch (cause) {
    if (cause instanceof SegmentError) throw cause;
    const message = `Cannot use ${quote(String(path), 200)}: ${messageOf(cause)}`;
    throw new SegmentError(message, { cause });
  }
}
