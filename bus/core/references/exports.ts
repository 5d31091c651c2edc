/** Our objects that the peer holds under temporary names. */

import { LimitError } from "../../../rpc/core/mod.ts";
import type { BusEndpoint } from "../endpoint.ts";
import { addHolder, removeHolder } from "./lifetime.ts";
import { handleOf } from "./proxy.ts";

interface Entry {
  readonly name: number;
  readonly object: object;
  /** The times that it was sent and has not been released. */
  count: number;
}

/** The names are negative: the client's odd, and the server's even. None is used twice. */
export class ExportTable {
  readonly #byName = new Map<number, Entry>();
  readonly #byObject = new Map<object, Entry>();
  readonly #endpoint: BusEndpoint;
  readonly #limit: number;
  readonly #parity: number;
  #nextName: number;

  constructor(endpoint: BusEndpoint) {
    const { isClient, settings } = endpoint;
    this.#endpoint = endpoint;
    this.#nextName = isClient ? -1 : -2;
    this.#parity = isClient ? 1 : 0;
    this.#limit = settings.maxReferences;
  }

  get size(): number {
    return this.#byName.size;
  }

  isOurs(name: number): boolean {
    return name < 0 && (name & 1) === this.#parity;
  }

  get(name: number): object | undefined {
    return this.#byName.get(name)?.object;
  }

  /** Counts one sending of an object, and returns its name. */
  add(object: object): number {
    let entry = this.#byObject.get(object);
    if (entry === undefined) {
      if (this.size >= this.#limit) {
        throw new LimitError(
          `Cannot send a reference: the peer holds maxReferences (${this.#limit})`,
        );
      }
      // A proxy from another connection is held for as long as this peer holds it.
      handleOf(object)?.retain();
      addHolder(object);
      entry = { name: this.#nextName, object, count: 0 };
      this.#nextName -= 2;
      this.#byName.set(entry.name, entry);
      this.#byObject.set(object, entry);
    }
    entry.count++;
    return entry.name;
  }

  /** A sending that crossed this release is not in `count`, and so keeps the object alive. */
  release(name: number, count: number): void {
    const object = this.#drop(name, count);
    // Its owner hears at once, so that the peer's next call finds a subscription ended.
    if (object !== undefined) removeHolder(object, this.#endpoint, true);
  }

  /** Undoes a sending whose message could not be packed, so that no peer has had the object. */
  takeBack(name: number): void {
    const object = this.#drop(name, 1);
    if (object !== undefined) removeHolder(object, undefined);
  }

  #drop(name: number, count: number): object | undefined {
    const entry = this.#byName.get(name);
    if (entry === undefined) return;
    entry.count -= count;
    if (entry.count > 0) return;
    this.#byName.delete(name);
    this.#byObject.delete(entry.object);
    handleOf(entry.object)?.release();
    return entry.object;
  }

  close(): void {
    for (const name of this.#byName.keys()) {
      removeHolder(this.#drop(name, Infinity)!, this.#endpoint);
    }
  }
}
