/** Writes a registry's flat metrics into a segment. */

import { limitOption } from "../../codec/internal.ts";
import { logError } from "../../rpc/core/internal.ts";
import { Cell } from "./cell.ts";
import { specialize } from "./cell_kinds.ts";
import { Coalescer } from "./coalescer.ts";
import { loadFs } from "../runtime.ts";
import type { Mode, SegmentOptions } from "../memory.ts";
import { segmentInBuffer, segmentInFile, type SegmentMemory, slotsOf } from "./segment_memory.ts";
import type { Schema } from "./schema.ts";
import type { Slot } from "./slot.ts";

/** Options for {@linkcode Observer.open}. */
export interface ObserverOptions extends SegmentOptions {
  /** In file mode, the most milliseconds that an update waits to be written. Default: 100. */
  flushInterval?: number;
}

type Report = (error: unknown) => void;

/** Points a registry's cells at an observer's memory or, with no `report`, takes them back. */
export let bindCells: (observer: Observer, cells: readonly Cell[], report?: Report) => void;

/**
 * Writes metrics into a segment that other processes or threads read.
 *
 * ```ts
 * import { Observer, Registry, Schema } from "@packbus/packbus/metrics";
 *
 * const registry = new Registry();
 * registry.observer = Observer.over(Schema.build({ active: "u32" }), new SharedArrayBuffer(4));
 * registry.metric("active").increment();
 * ```
 *
 * Setting a registry's `observer` writes every current value at once, and its failures go to the
 * registry's `onError`. Any object with `set(name, value)` will do there too.
 *
 * In the modes `mapped` and `shared` a reader sees an update at once. In `file` mode that is so after
 * a quiet spell; otherwise within `flushInterval` if the event loop runs, or after `flush()` or exit.
 * Never shorten a file that is mapped: the system kills a process that touches the missing part.
 */
export class Observer implements Disposable {
  /** The layout of the segment. A metric that it lacks is not written. */
  readonly schema: Schema;
  /** How the segment is reached. */
  readonly mode: Mode;
  readonly #memory: SegmentMemory;
  readonly #coalescer: Coalescer | undefined;
  /** Emptied on closing, after which nothing can reach the memory. */
  readonly #slots: Map<string, Slot>;
  readonly #cells = new Set<Cell>();
  /** The cells behind `set`. */
  readonly #named = new Map<string, Cell>();
  #report: Report = logError;
  #isClosed = false;

  static {
    bindCells = (observer, cells, report) => observer.#bind(cells, report);
  }

  private constructor(schema: Schema, memory: SegmentMemory, interval: number) {
    this.schema = schema;
    this.mode = memory.mode;
    this.#memory = memory;
    // After a quiet spell, the next update must tell the coalescer.
    const onQuiet = () => this.#cells.forEach((cell) => cell.closeWindow());
    this.#coalescer = memory.mode === "file"
      ? new Coalescer(schema, memory, interval, onQuiet, (error) => this.#report(error))
      : undefined;
    this.#slots = this.#coalescer?.slots ?? slotsOf(schema, memory);
  }

  /**
   * Opens `size` bytes of an existing file, at any `offset`.
   *
   * @throws {SegmentError} Before anything is mapped, if the schema or the segment does not fit.
   */
  static async open(
    schema: Schema,
    path: string,
    size: number,
    offset: number,
    options: ObserverOptions = {},
  ): Promise<Observer> {
    const interval = limitOption("flushInterval", options.flushInterval, 100);
    const range = { needed: schema.size, size, offset, writable: true };
    return new Observer(schema, segmentInFile(await loadFs(), path, range, options), interval);
  }

  /** Uses part of a buffer, to be read by other threads. */
  static over(schema: Schema, buffer: ArrayBufferLike, size?: number, offset = 0): Observer {
    const memory = segmentInBuffer(schema, buffer, size ?? buffer.byteLength - offset, offset);
    return new Observer(schema, memory, 0);
  }

  /** Writes one field. A registry does not come this way: its metrics hold their own slots. */
  set(name: string, value: number): void {
    if (!this.#slots.has(name)) return;
    const known = this.#named.get(name);
    if (known !== undefined) return known.set(value);
    const cell = new Cell(name, value, (error) => this.#report(error));
    this.#named.set(name, cell);
    this.#bind([cell], this.#report);
  }

  /** In file mode, writes what is waiting. Otherwise nothing ever waits. */
  flush(): void {
    if (!this.#isClosed) this.#coalescer?.flush();
  }

  /** Flushes, and lets go of the segment. Metrics go on counting, and are written nowhere. */
  close(): void {
    if (this.#isClosed) return;
    this.#bind([...this.#cells], undefined);
    this.#isClosed = true;
    this.#coalescer?.stop();
    this.#slots.clear();
    this.#memory.close();
  }

  /** Closes the observer. */
  [Symbol.dispose](): void {
    this.close();
  }

  #bind(cells: readonly Cell[], report: Report | undefined): void {
    this.#report = report ?? this.#report;
    for (const cell of cells) {
      const slot = report && this.#slots.get(cell.name);
      if (slot) this.#cells.add(cell);
      else this.#cells.delete(cell);
      specialize(cell, slot);
      cell.connect(slot, slot && this.#coalescer?.changed);
    }
    try {
      this.flush();
    } catch (error) {
      this.#report(error);
    }
  }
}
