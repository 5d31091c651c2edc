/**
 * The memory of one link: a file of Linux's that is in no folder, so that nothing can be left
 * behind, and whose size is sealed, so that no peer can shorten it and crash us with SIGBUS.
 */

import { isDeno, nodeProcess } from "../internal.ts";
import { type Ffi, type Libc, libcOf, map } from "../mapping/mod.ts";
import { RING_BYTES } from "./ring.ts";

const SIZE = 2 * RING_BYTES;

/** These are the same on x86-64 and ARM64. */
const MFD_CLOEXEC = 1;
const MFD_ALLOW_SEALING = 2;
const O_CLOEXEC = 0x80000;
const O_PATH = 0x200000;
const SEEK_END = 2;
const F_ADD_SEALS = 1033;
const F_GET_SEALS = 1034;
/** Against more seals, shrinking and growing. */
const SEALS = 1 | 2 | 4;

const SIGNATURES = {
  memfd_create: ["i32", "buffer", "i32"],
  fchmod: ["i32", "i32", "i32"],
  ftruncate: ["i32", "i32", "i64"],
  fcntl: ["i32", "i32", "i32", "i32"],
  lseek: ["i64", "i32", "i64", "i32"],
  readlink: ["i64", "buffer", "buffer", "i64"],
};

export interface Memory {
  readonly buffer: ArrayBuffer;
  unmap(): void;
}

const textOf = (text: string) => new TextEncoder().encode(`${text}\0`);
const pathOf = (file: number | bigint) => `/proc/self/fd/${file}`;
const made = new WeakMap<Libc, Memories | undefined>();

/** Makes and opens such files. Where it cannot, it gives undefined, and the socket serves. */
export class Memories {
  readonly #libc: Libc;
  readonly #ffi: Ffi | undefined;
  readonly #linux: Record<keyof typeof SIGNATURES, ReturnType<Libc["bind"]>>;

  /** Throws if `ffi` is given and is not koffi. */
  static of(ffi: Ffi | undefined): Memories | undefined {
    const libc = libcOf(ffi);
    if (libc === undefined || (isDeno ? Deno.build.os : nodeProcess().platform) !== "linux") return;
    if (!made.has(libc)) made.set(libc, attempt(() => new Memories(libc, ffi)));
    return made.get(libc);
  }

  private constructor(libc: Libc, ffi: Ffi | undefined) {
    this.#libc = libc;
    this.#ffi = ffi;
    this.#linux = Object.fromEntries(
      Object.entries(SIGNATURES).map(([name, types]) => [name, libc.bind(name, types)]),
    ) as never;
  }

  /** Makes one. A process of the same user can open it until `closeFile(file)`. */
  create(name: string): Memory & { file: number } | undefined {
    const { memfd_create, fchmod, ftruncate, fcntl } = this.#linux;
    const file = Number(memfd_create(textOf(name), MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (file < 0) return undefined;
    const failed = fchmod(file, 0o600) || ftruncate(file, BigInt(SIZE)) ||
      fcntl(file, F_ADD_SEALS, SEALS);
    const memory = failed ? undefined : this.#map(file);
    if (memory === undefined) this.closeFile(file);
    return memory && { ...memory, file };
  }

  /** Opens another process's. The peer chose the numbers, so they may stand for any file at all. */
  open(name: string, process: number, descriptor: number): Memory | undefined {
    const { readlink, fcntl, lseek } = this.#linux;
    // This refers to the file without opening it, which for a device could have effects.
    const theirs = textOf(`/proc/${process}/fd/${descriptor}`);
    const handle = this.#libc.call("open", theirs, O_PATH | O_CLOEXEC);
    if (handle < 0) return undefined;
    const found = new Uint8Array(128);
    const length = Number(readlink(textOf(pathOf(handle)), found, BigInt(found.length)));
    const isNamed =
      new TextDecoder().decode(found.subarray(0, length)) === `/memfd:${name} (deleted)`;
    const file = isNamed ? this.#libc.call("open", textOf(pathOf(handle)), O_CLOEXEC) : -1;
    this.closeFile(handle);
    if (file < 0) return undefined;
    // Huge pages, which can run out under a mapping, never make a file of this size.
    const isSound = (Math.max(Number(fcntl(file, F_GET_SEALS, 0)), 0) & SEALS) === SEALS &&
      Number(lseek(file, 0n, SEEK_END)) === SIZE;
    const memory = isSound ? this.#map(file) : undefined;
    this.closeFile(file);
    return memory;
  }

  closeFile(file: number | bigint): void {
    this.#libc.call("close", file);
  }

  #map(file: number | bigint): Memory | undefined {
    const mapping = attempt(() => map(pathOf(file), SIZE, 0, true, this.#ffi));
    // An Electron refuses to view memory that is not its own.
    const buffer = attempt(() => mapping?.bufferFrom(0));
    if (buffer === undefined) mapping?.unmap();
    return buffer && { buffer, unmap: mapping!.unmap };
  }
}

/** Whatever stands in the way of shared memory leaves a link on its socket. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
