/** A file as memory: mapped where that works, and otherwise a copy that is read and written. */

import { choiceOption } from "../codec/internal.ts";
import { canMap, type Ffi, map, type Mapping } from "../rpc/transport/mapping/mod.ts";
import { onFile, readAll, writeAll } from "./files.ts";
import type { Fs } from "./runtime.ts";

/** How a segment is reached: by `mmap`, in a `SharedArrayBuffer`, or by reading and writing. */
export type Mode = "mapped" | "shared" | "file";

/** Options for opening a segment of a file. */
export interface SegmentOptions {
  /** `"auto"` (default) maps it where FFI is allowed. `"mapped"` fails where it is not. */
  mode?: "auto" | "mapped" | "file";
  /** The `koffi` package, to map with on Node. Deno and Bun have their own, and leave it unused. */
  ffi?: Ffi;
}

/** Where a byte is, for a typed array to start at. */
export interface Place {
  readonly buffer: ArrayBufferLike;
  readonly at: number;
}

/** Bytes that another process or thread sees too. Only in file mode is there a copy to keep up. */
export interface Memory {
  readonly mode: Mode;
  place(offset: number): Place;
  /** Brings the copy up to date with the file. */
  refresh(start?: number, length?: number): void;
  /** Writes what has changed in the copy, and tells whether anything had. */
  flush(): boolean;
}

/** Checks the options. `"auto"` remains only where mapping is worth a try. */
export function modeOf(options: SegmentOptions): "auto" | "mapped" | "file" {
  const mode = choiceOption("mode", options.mode, ["auto", "mapped", "file"]);
  if (mode === "file") return mode;
  return canMap(options.ffi) || mode === "mapped" ? mode : "file";
}

/** Memory that the other side sees as it is written. */
export function directMemory(mode: Mode, place: Memory["place"]): Memory {
  return { mode, place, refresh: () => {}, flush: () => false };
}

/** A range of a file. Positions count from the start of the range. */
export class SharedFile {
  readonly descriptor: number;
  readonly #fs: Fs;
  readonly #path: string;
  readonly #offset: number;
  readonly #writable: boolean;
  readonly #mapping: Mapping | undefined = undefined;
  #isOpen = true;

  constructor(
    fs: Fs,
    path: string,
    { offset, size, writable }: { offset: number; size: number; writable: boolean },
    options: SegmentOptions,
  ) {
    const mode = modeOf(options);
    this.#fs = fs;
    this.#path = path;
    this.#offset = offset;
    this.#writable = writable;
    // Opened even when it will be mapped, so that Deno's permissions for the path apply.
    this.descriptor = fs.openSync(path, writable ? "r+" : "r");
    try {
      if (mode !== "file") this.#mapping = map(path, size, offset, writable, options.ffi);
    } catch (error) {
      if (mode === "auto") return;
      this.closeDescriptor();
      throw error;
    }
  }

  get mode(): "mapped" | "file" {
    return this.#mapping ? "mapped" : "file";
  }

  /** In file mode the memory starts as zeros, until it is refreshed. */
  memory(start: number, size: number): Memory {
    return this.#mapping ? mapped(this.#mapping, start, size) : this.#copy(start, size);
  }

  /** Writes zeros and makes no hole: on a full disk, a store into a hole kills the process. */
  zero(start: number, size: number): void {
    this.#write(new Uint8Array(size), start);
  }

  /** Mapped memory stays usable. */
  closeDescriptor(): void {
    if (this.#isOpen) this.#fs.closeSync(this.descriptor);
    this.#isOpen = false;
  }

  close(): void {
    this.#mapping?.unmap();
    this.closeDescriptor();
  }

  #copy(start: number, size: number): Memory {
    const words = new Uint32Array(Math.ceil(size / 8) * 2);
    const bytes = new Uint8Array(words.buffer, 0, size);
    const inFile = this.#writable ? words.slice() : undefined;
    return {
      mode: "file",
      place: (at) => ({ buffer: words.buffer, at }),
      refresh: (from = 0, length = size) => {
        this.#read(bytes.subarray(from, from + length), start + from);
        inFile?.set(words);
      },
      flush: () => {
        const [from, to] = changedRange(words, inFile!);
        if (from === to) return false;
        this.#write(bytes.subarray(from * 4, to * 4), start + from * 4);
        inFile!.set(words.subarray(from, to), from);
        return true;
      },
    };
  }

  #read(bytes: Uint8Array, start: number): void {
    onFile(this.#path, () => {
      const isWhole = readAll(this.#fs, this.descriptor, bytes, this.#offset + start);
      if (!isWhole) throw new Error("the file has been cut short");
    });
  }

  #write(bytes: Uint8Array, start: number): void {
    onFile(this.#path, () => writeAll(this.#fs, this.descriptor, bytes, this.#offset + start));
  }
}

function mapped(mapping: Mapping, start: number, size: number): Memory {
  // A typed array must be aligned in its buffer, so there is a buffer for each misalignment.
  const buffers: ArrayBuffer[] = [];
  return directMemory("mapped", (at) => {
    const shift = at % 8;
    buffers[shift] ??= mapping.bufferFrom(start + shift, size - shift);
    return { buffer: buffers[shift], at: at - shift };
  });
}

/** From the first word that differs to the last, in pairs, so that no 64-bit number is split. */
function changedRange(words: Uint32Array, before: Uint32Array): [from: number, to: number] {
  let from = 0;
  let to = words.length;
  while (from < to && words[from] === before[from]) from++;
  while (from < to && words[to - 1] === before[to - 1]) to--;
  return [from - from % 2, to + to % 2];
}
