/** The three ways to reach the bytes of a segment. */

import { choiceOption, quote } from "../../codec/internal.ts";
import { canMap, type Ffi, map, type Mapping } from "../../rpc/transport/mapping/mod.ts";
import { type Fs, onFile } from "./files.ts";
import { checkSegment, type Schema } from "./schema.ts";
import { type Place, Slot } from "./slot.ts";

/** How a segment is reached: by `mmap`, in a `SharedArrayBuffer`, or by reading and writing. */
export type Mode = "mapped" | "shared" | "file";

/** Options for opening a segment of a file. */
export interface SegmentOptions {
  /** `"auto"` (default) maps it where FFI is allowed. `"mapped"` fails where it is not. */
  mode?: "auto" | "mapped" | "file";
  /** The `koffi` package, to map with on Node. Deno and Bun have their own, and leave it unused. */
  ffi?: Ffi;
}

export interface Memory {
  readonly mode: Mode;
  place(offset: number): Place;
  /** In file mode: brings the local copy up to date, or writes bytes to the file. */
  refresh?(start?: number, length?: number): void;
  write?(bytes: Uint8Array): void;
  close(): void;
}

/** Checks the options. `"auto"` remains only where mapping is worth a try. */
export function modeOf(options: SegmentOptions): "auto" | "mapped" | "file" {
  const mode = choiceOption("mode", options.mode, ["auto", "mapped", "file"]);
  return mode === "file" || canMap(options.ffi) || mode === "mapped" ? mode : "file";
}

export function sharedMemory(
  schema: Schema,
  buffer: ArrayBufferLike,
  size: number,
  offset: number,
): Memory {
  checkSegment("the buffer", schema.size, size, offset, buffer.byteLength);
  return { mode: "shared", place: (at) => ({ buffer, at: offset + at }), close: () => {} };
}

export function openMemory(
  fs: Fs,
  path: string,
  range: { needed: number; size: number; offset: number },
  writable: boolean,
  options: SegmentOptions,
): Memory {
  const { needed, size, offset } = range;
  const mode = modeOf(options);
  return onFile(path, () => {
    // Checked before opening, which on a pipe would never return.
    const stats = fs.statSync(path);
    if (!stats.isFile()) throw new Error("it is not a regular file");
    checkSegment(quote(path, 200), needed, size, offset, stats.size);
    // Opened even when it will be mapped, so that Deno's permissions for the path apply.
    const file = fs.openSync(path, writable ? "r+" : "r");
    try {
      if (mode !== "file") {
        const memory = mappedMemory(map(path, size, offset, writable, options.ffi));
        fs.closeSync(file);
        return memory;
      }
    } catch (error) {
      if (mode === "mapped") {
        fs.closeSync(file);
        throw error;
      }
    }
    return fileMemory(fs, file, path, Math.max(needed, 1), offset);
  });
}

function mappedMemory(mapping: Mapping): Memory {
  // A typed array must be aligned in its buffer, so there is a buffer for each misalignment.
  const buffers: ArrayBuffer[] = [];
  return {
    mode: "mapped",
    place: (at) => ({ buffer: buffers[at % 8] ??= mapping.bufferFrom(at % 8), at: at - at % 8 }),
    close: mapping.unmap,
  };
}

function fileMemory(
  fs: Fs,
  file: number,
  path: string,
  size: number,
  offset: number,
): Memory {
  const copy = new Uint8Array(size);
  const transfer = (move: typeof fs.readSync, bytes: Uint8Array, at: number, end: number) =>
    onFile(path, () => {
      while (at < end) {
        const moved = move(file, bytes, at, end - at, offset + at);
        if (moved === 0) throw new Error("the file has been cut short");
        at += moved;
      }
    });
  return {
    mode: "file",
    place: (at) => ({ buffer: copy.buffer, at }),
    refresh: (start = 0, length = size) => transfer(fs.readSync, copy, start, start + length),
    write: (bytes) => transfer(fs.writeSync as typeof fs.readSync, bytes, 0, size),
    close: () => fs.closeSync(file),
  };
}

/** The slots of a schema whose segment starts at `base`. */
export function slotsOf(schema: Schema, memory: Memory, base = 0): Map<string, Slot> {
  return new Map(
    schema.fields.map((
      { name, type, offset },
    ) => [name, new Slot(type, memory.place(base + offset))]),
  );
}
