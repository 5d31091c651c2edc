/** The C library through Deno's FFI, where that is allowed. The constants are the same on both. */

import { isDeno, nodeProcess } from "../internal.ts";

const SYMBOLS = {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  mmap: { parameters: ["pointer", "usize", "i32", "i32", "i32", "i64"], result: "pointer" },
  munmap: { parameters: ["pointer", "usize"], result: "i32" },
  kill: { parameters: ["i32", "i32"], result: "i32" },
} as const;

const O_RDONLY = 0, O_RDWR = 2, PROT_READ = 1, PROT_WRITE = 2, MAP_SHARED = 1;

/** A multiple of every page size in use: 4, 16 and 64 KiB. */
const ALIGNMENT = 65_536;

const LIBRARIES: Record<string, string> = {
  linux: "libc.so.6",
  darwin: "/usr/lib/libSystem.B.dylib",
};

function granted(name: "ffi" | "run"): boolean {
  return Deno.permissions.querySync({ name }).state === "granted";
}

export function hasLibc(): boolean {
  return isDeno && Deno.build.os in LIBRARIES && granted("ffi");
}

/** Opens the library only for a moment, so that no resource is left for users to account for. */
function withLibc<Name extends keyof typeof SYMBOLS, T>(
  names: Name[],
  use: (libc: Pick<Deno.DynamicLibrary<typeof SYMBOLS>["symbols"], Name>) => T,
): T {
  // Each symbol is compiled as it is loaded, which is most of the cost.
  const wanted = Object.fromEntries(names.map((name) => [name, SYMBOLS[name]]));
  const library = Deno.dlopen(LIBRARIES[Deno.build.os]!, wanted as unknown as typeof SYMBOLS);
  try {
    return use(library.symbols);
  } finally {
    library.close();
  }
}

export interface Mapping {
  /** The mapped bytes from `start` on. It must not be touched after `unmap`. */
  bufferFrom(start: number): ArrayBuffer;
  unmap(): void;
}

/** Maps a range that is known to lie within the file. */
export function map(path: string, size: number, offset: number, writable: boolean): Mapping {
  const lead = offset % ALIGNMENT;
  const length = BigInt(lead + size);
  const address = withLibc(["open", "mmap", "close"], (libc) => {
    const file = libc.open(new TextEncoder().encode(`${path}\0`), writable ? O_RDWR : O_RDONLY);
    if (file < 0) throw new Error("open failed");
    const protection = writable ? PROT_READ | PROT_WRITE : PROT_READ;
    const address = libc.mmap(null, length, protection, MAP_SHARED, file, BigInt(offset - lead));
    libc.close(file);
    return address;
  });
  if (address === null || BigInt.asIntN(64, Deno.UnsafePointer.value(address)) === -1n) {
    throw new Error("mmap failed");
  }
  return {
    bufferFrom: (start) =>
      Deno.UnsafePointerView.getArrayBuffer(address, size - start, lead + start),
    unmap: () => void withLibc(["munmap"], (libc) => libc.munmap(address, length)),
  };
}

/** Whether we can see that a process exists. False also where we may not ask. */
export function processExists(id: number): boolean {
  if (!Number.isInteger(id) || id < 1 || id >= 2 ** 31) return false;
  try {
    if (isDeno && !granted("run")) {
      return hasLibc() && withLibc(["kill"], (libc) => libc.kill(id, 0)) === 0;
    }
    return nodeProcess().kill(id, 0);
  } catch {
    return false;
  }
}
