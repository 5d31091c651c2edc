/** The two ways for a worker to reach the bytes of its area: mapped, or copied to the file. */

import { map, type Mapping } from "../../rpc/transport/mapping/mod.ts";
import { type Block, blockOf, HEADER_BYTES, MAX_AREA_BYTES } from "./area_format.ts";
import { type Fs, onFile, writeAll } from "./files.ts";
import { modeOf, type SegmentOptions } from "./memory.ts";

export interface AreaMemory {
  readonly mode: "mapped" | "file";
  readonly descriptor: number;
  readonly header: Block;
  /** Zeroed room for a new log. The last one is written no more. */
  claim(start: number, size: number): Block;
  /** In file mode, writes what has changed. */
  flush(): void;
  close(): void;
}

export function openArea(fs: Fs, path: string, options: SegmentOptions): AreaMemory {
  const mode = modeOf(options);
  return onFile(path, () => {
    // A supervisor offers an empty file. Anything else is not ours to overwrite.
    const stats = fs.lstatSync(path);
    if (!stats.isFile() || stats.size > 0) throw new Error("it is not an empty file");
    const descriptor = fs.openSync(path, "r+");
    const write = (bytes: Uint8Array, at: number) =>
      onFile(path, () => writeAll(fs, descriptor, bytes, at));
    const close = () => fs.closeSync(descriptor);
    let mapping: Mapping | undefined;
    try {
      write(new Uint8Array(HEADER_BYTES), 0);
      // All that it may ever need, which costs only addresses: the supervisor removes the name.
      if (mode !== "file") mapping = map(path, MAX_AREA_BYTES, 0, true, options.ffi);
    } catch (error) {
      if (mode === "mapped") {
        close();
        throw error;
      }
    }
    return mapping ? mapped(mapping, descriptor, write, close) : copied(descriptor, write, close);
  });
}

type Write = (bytes: Uint8Array, at: number) => void;

function mapped(mapping: Mapping, descriptor: number, write: Write, close: () => void): AreaMemory {
  return {
    mode: "mapped",
    descriptor,
    header: blockOf(mapping.bufferFrom(0, HEADER_BYTES)),
    claim(start, size): Block {
      // Written, not truncated: a store into a hole on a full disk would kill the worker.
      write(new Uint8Array(size), start);
      return blockOf(mapping.bufferFrom(start, size));
    },
    flush(): void {},
    close(): void {
      mapping.unmap();
      close();
    },
  };
}

function copied(descriptor: number, write: Write, close: () => void): AreaMemory {
  const header = blockOf(new ArrayBuffer(HEADER_BYTES));
  let log = blockOf(new ArrayBuffer(0));
  /** The log as the file has it. */
  let written = log.words;
  let logStart = 0;
  return {
    mode: "file",
    descriptor,
    header,
    claim(start, size): Block {
      write(new Uint8Array(size), start);
      logStart = start;
      written = new Uint32Array(size / 4);
      return log = blockOf(new ArrayBuffer(size));
    },
    flush(): void {
      const { words, bytes } = log;
      let from = 0, to = words.length;
      while (from < to && words[from] === written[from]) from++;
      while (from < to && words[to - 1] === written[to - 1]) to--;
      // Whole numbers, of two words each.
      from &= ~1;
      to += to & 1;
      write(bytes.subarray(from * 4, to * 4), logStart + from * 4);
      written.set(words.subarray(from, to), from);
      // The header comes last, so that it never tells of a record that is not there.
      write(header.bytes, 0);
    },
    close,
  };
}
