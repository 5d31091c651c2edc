/** Maps a file into this process's memory. The constants are the same on Linux and macOS. */

import { isDeno, nodeProcess } from "../runtime/runtime.ts";
import { type Ffi, isGranted, libcOf } from "./ffi.ts";

const O_RDONLY = 0;
const O_RDWR = 2;
const PROT_READ = 1;
const PROT_WRITE = 2;
const MAP_SHARED = 1;

/** A multiple of every page size in use: 4, 16 and 64 KiB. */
const ALIGNMENT = 65_536;

export interface Mapping {
  /** The mapped bytes from `start` on. Touching them after `unmap` kills the process. */
  bufferFrom(start: number, length?: number): ArrayBuffer;
  unmap(): void;
}

/** Whether `map` can work here. Throws if `ffi` is given and is not koffi. */
export function canMap(ffi?: Ffi): boolean {
  return libcOf(ffi) !== undefined;
}

/**
 * Maps a range of a file, which may then be removed. Touching a page beyond the file's end kills the
 * process. Deno's permissions for the path are not checked: open it first.
 */
export function map(
  path: string,
  size: number,
  offset: number,
  writable: boolean,
  ffi?: Ffi,
): Mapping {
  const libc = libcOf(ffi);
  if (libc === undefined) {
    throw new Error(
      "mapping needs Deno with --allow-ffi, Bun, Node 26 or the option ffi, " +
        "on Linux or macOS, on x86-64 or ARM64",
    );
  }
  const lead = offset % ALIGNMENT;
  const length = BigInt(lead + size);
  const name = new TextEncoder().encode(`${path}\0`);
  const file = libc.call("open", name, writable ? O_RDWR : O_RDONLY);
  if (file < 0) throw new Error("open failed");
  const protection = writable ? PROT_READ | PROT_WRITE : PROT_READ;
  const address = BigInt(
    libc.call("mmap", 0n, length, protection, MAP_SHARED, file, BigInt(offset - lead)),
  );
  libc.call("close", file);
  if (address === -1n) throw new Error("mmap failed");
  let isMapped = true;
  return {
    bufferFrom: (start, count = size - start) => libc.view(address + BigInt(lead + start), count),
    unmap(): void {
      // A second call could take away whatever has been mapped there since.
      if (isMapped) libc.call("munmap", address, length);
      isMapped = false;
    },
  };
}

/** Whether we can see that a process exists. False also where we may not ask. */
export function processExists(id: number): boolean {
  if (!Number.isInteger(id) || id < 1 || id >= 2 ** 31) return false;
  try {
    if (isDeno && !isGranted("run")) return libcOf(undefined)?.call("kill", id, 0) === 0;
    return nodeProcess().kill(id, 0);
  } catch {
    return false;
  }
}
