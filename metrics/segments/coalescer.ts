/** Gathers a segment's updates into few writes, where its file cannot be mapped. */

import { after, type Timer } from "../../rpc/transport/internal.ts";
import type { Memory } from "../memory.ts";
import { atExit } from "../runtime.ts";
import type { Schema } from "./schema.ts";
import { Slot } from "./slot.ts";

/**
 * Stands in for mapped memory. Updates go to local slots at full speed; the first after a quiet
 * spell is written to the file at once, and the rest together after each interval.
 */
export class Coalescer {
  readonly slots = new Map<string, Slot>();
  readonly #schema: Schema;
  readonly #memory: Memory;
  readonly #interval: number;
  readonly #onQuiet: () => void;
  readonly #report: (error: unknown) => void;
  /** Eight aligned bytes for each field. */
  readonly #local: Uint8Array;
  /** The same fields, end to end as in the file. */
  readonly #image: Uint8Array;
  readonly #cancelAtExit: () => void;
  #timer: Timer | undefined = undefined;

  constructor(
    schema: Schema,
    memory: Memory,
    interval: number,
    onQuiet: () => void,
    report: (error: unknown) => void,
  ) {
    this.#schema = schema;
    this.#memory = memory;
    this.#interval = interval;
    this.#onQuiet = onQuiet;
    this.#report = report;
    // Fields that no metric sets keep what they hold, as they would when mapped.
    memory.refresh();
    this.#image = new Uint8Array(memory.place(0).buffer);
    const local = new Uint8Array(schema.fields.length * 8);
    this.#local = local;
    schema.fields.forEach(({ name, type, offset }, index) => {
      const slot = new Slot(type, { buffer: local.buffer, at: index * 8 });
      local.set(this.#image.subarray(offset, offset + slot.size), index * 8);
      this.slots.set(name, slot);
    });
    this.#cancelAtExit = atExit(() => this.#tryFlush());
  }

  readonly changed = (): void => {
    if (this.#timer === undefined) this.#tick(true);
  };

  /** Writes the segment if it has changed, and tells whether it had. */
  flush(): boolean {
    this.#schema.fields.forEach(({ name, offset }, index) => {
      const { size } = this.slots.get(name)!;
      this.#image.set(this.#local.subarray(index * 8, index * 8 + size), offset);
    });
    return this.#memory.flush();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#cancelAtExit();
  }

  #tick(isFirst: boolean): void {
    // Set first, so that an error hook which updates a metric does not come back here.
    this.#timer = after(this.#interval, () => this.#tick(false));
    const wrote = this.#tryFlush();
    if (wrote || isFirst) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#onQuiet();
  }

  #tryFlush(): boolean {
    try {
      return this.flush();
    } catch (error) {
      this.#report(error);
      return false;
    }
  }
}
