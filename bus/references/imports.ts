/** The peer's objects that have a proxy here, so that one object is one proxy. */

import { quote } from "../../codec/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import type { BusEndpoint } from "../bus_endpoint.ts";
import type { ProxyOptions } from "../connection.ts";
import { StaleReferenceError } from "../errors.ts";
import { Handle } from "../proxy.ts";
import { ITERABLE, type Name, PROXY, RELEASE } from "../wire/messages.ts";

/** A table's record of one name. It outlives its handle until the peer has been told. */
interface Entry {
  readonly table: ImportTable;
  readonly key: Name;
  handle: WeakRef<ImportHandle>;
  /** How many times the peer has sent it. */
  received: number;
}

/**
 * An object of the peer's. Each arrival of a temporary one is a hold, which its receiver owns.
 * It is released once no hold and no call is left, or else when it is collected.
 */
export class ImportHandle extends Handle {
  readonly endpoint: BusEndpoint;
  readonly name: Name;
  /** Set for a name that Ruby bound as a String, which a Symbol would not find. */
  readonly isText: boolean;
  entry: Entry | undefined = undefined;
  /** Our calls on it that have not ended. */
  calls = 0;
  #holds = 0;

  constructor(endpoint: BusEndpoint, name: Name, isText: boolean) {
    super();
    this.endpoint = endpoint;
    this.name = name;
    this.isText = isText;
  }

  invoke(method: string, args: unknown[], options?: ProxyOptions): Promise<unknown> {
    return this.endpoint.call(this, method, args, options);
  }

  get isLive(): boolean {
    return typeof this.name === "string" || (this.#holds > 0 && this.entry!.table.open);
  }

  /** Why this can no longer be used, to call `method` or (without one) as a value. */
  staleError(method?: string): Error {
    const action = method === undefined ? "use" : `call ${quote(method)} on`;
    const reason = this.#holds > 0 ? "its connection was lost" : "it was released";
    return new StaleReferenceError(`Cannot ${action} ${this.label}: ${reason}`);
  }

  checkLive(method?: string): void {
    if (!this.isLive) throw this.staleError(method);
  }

  arrived(): void {
    this.#holds++;
  }

  override retain(): void {
    this.checkLive();
    this.#holds++;
  }

  override release(): void {
    if (this.#holds > 0 && --this.#holds === 0) this.#dropIfUnused();
  }

  callStarted(): void {
    this.calls++;
  }

  callEnded(): void {
    if (--this.calls === 0 && this.#holds === 0) this.#dropIfUnused();
  }

  #dropIfUnused(): void {
    if (this.calls === 0 && typeof this.name === "number") this.entry!.table.drop(this.entry!);
  }
}

const collected = new FinalizationRegistry<Entry>((entry) => {
  if (entry.handle.deref() === undefined) entry.table.drop(entry);
});

export class ImportTable {
  open = true;
  readonly #entries = new Map<Name, Entry>();
  readonly #endpoint: BusEndpoint;
  /** Where temporary names are given back. A table of bound names has none. */
  #channel: BusChannel | undefined;

  constructor(endpoint: BusEndpoint, channel?: BusChannel) {
    this.#endpoint = endpoint;
    this.#channel = channel;
  }

  get size(): number {
    return this.#entries.size;
  }

  peek(name: number): ImportHandle | undefined {
    return this.#entries.get(name)?.handle.deref();
  }

  /** The handle for a name, with one more hold. With exact values, an object is no function. */
  take(name: Name, type: number, exact: boolean, isText = false): ImportHandle {
    const isCallable = type === PROXY || (!exact && type !== ITERABLE);
    const key = typeof name === "string" ? `${+isCallable}${+isText}${name}` : name;
    let entry = this.#entries.get(key);
    let handle = entry?.handle.deref();
    if (entry === undefined || handle === undefined) {
      handle = new ImportHandle(this.#endpoint, name, typeof name === "string" && isText);
      handle.type = type;
      handle.isCallable = isCallable;
      // The count of a handle that was collected but not yet released carries over.
      if (entry !== undefined) {
        entry.handle = new WeakRef(handle);
      } else {
        entry = { table: this, key, handle: new WeakRef(handle), received: 0 };
        this.#entries.set(key, entry);
      }
      collected.register(handle, handle.entry = entry);
    }
    entry.received++;
    handle.arrived();
    return handle;
  }

  drop(entry: Entry): void {
    if (this.#entries.get(entry.key) !== entry) return;
    this.#entries.delete(entry.key);
    this.#channel?.tell(RELEASE, entry.key as number, entry.received);
  }

  close(): void {
    this.open = false;
    this.#channel = undefined;
    this.#entries.clear();
  }
}
