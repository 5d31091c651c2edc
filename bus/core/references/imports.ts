/** The peer's objects that have a proxy here, so that one object is one proxy. */

import { closeExt, openExt, quote } from "../../../codec/internal.ts";
import { writeName } from "../../wire/message_writer.ts";
import { type Hold, ITERABLE, type Name, PROXY, RELEASE } from "../../wire/messages.ts";
import type { BusOutgoingCall } from "../calls/outgoing_call.ts";
import type { BusChannel } from "../channel.ts";
import { TRUE_FUNCTIONS } from "../dialect.ts";
import type { BusEndpoint } from "../endpoint.ts";
import { StaleReferenceError } from "../errors.ts";
import type { ValueWriter } from "../values/value_writer.ts";
import { RemoteHandle, type Shape } from "./handle.ts";
import { Registry, type Weak, weakRef } from "./weak.ts";

/** The shapes of a temporary Proxy, by the number after its name. */
export const PROXY_SHAPES: readonly Shape[] = ["function", "either", "likely a function"];

/** A table's record of one name. It outlives its handle until the peer has been told. */
interface Entry {
  readonly table: ImportTable;
  readonly key: Name;
  handle: Weak<ImportHandle>;
  /** How many times the peer has sent it. */
  arrivals: number;
}

/**
 * An object of the peer's. Each arrival of a temporary one is a hold, which its receiver owns.
 * It is released once no hold and no call is left, or else when it is collected.
 */
export class ImportHandle extends RemoteHandle {
  readonly endpoint: BusEndpoint;
  readonly name: Name;
  entry: Entry | undefined = undefined;
  /** Set for a name that was bound as a string, which a Symbol would not find. */
  readonly #isString: boolean;
  #calls = 0;
  #holds = 0;

  constructor(endpoint: BusEndpoint, name: Name, isString: boolean) {
    super();
    this.endpoint = endpoint;
    this.name = name;
    this.#isString = isString;
  }

  get #isLive(): boolean {
    return typeof this.name === "string" || (this.#holds > 0 && this.entry!.table.open);
  }

  #staleError(method: string | undefined): Error {
    const action = method === undefined ? "use" : `call ${quote(method)} on`;
    let reason = this.#holds > 0 ? "its connection was lost" : "it was released";
    if (this.endpoint.channel?.link.isRequest) {
      reason = "a reference ends with its HTTP request; pipeline the call, or use a WebSocket";
    }
    return new StaleReferenceError(`Cannot ${action} ${this.label}: ${reason}`);
  }

  override checkLive(method?: string): void {
    if (!this.#isLive) throw this.#staleError(method);
  }

  route(call: BusOutgoingCall): void {
    if (this.#isLive) this.endpoint.send(call);
    else call.fail(this.#staleError(call.method));
  }

  override get channel(): BusChannel | undefined {
    return this.entry!.table.channel;
  }

  writeAsTarget({ encoder, channel }: ValueWriter, at: number): number {
    if (typeof this.name === "number" && channel !== this.channel) {
      throw this.#staleError(undefined);
    }
    return writeName(encoder, this.name, this.#isString, at);
  }

  write(writer: ValueWriter, at: number, depth: number): number {
    const { encoder } = writer;
    this.checkLive();
    if (this.endpoint !== writer.channel.endpoint) return this.#writeForwarded(writer, at, depth);
    encoder.checkDepth(depth + 1);
    let end = this.writeAsTarget(writer, openExt(encoder, at));
    // Both ends may bind one name, so the peer is told that it is its own that is meant.
    if (typeof this.name === "string" && writer.requireDialect().marksOwners) {
      end = encoder.value(true, end, 0);
    }
    return closeExt(encoder, PROXY, at, end);
  }

  /** A third process gets a reference to our proxy, and we pass its calls on. */
  #writeForwarded(writer: ValueWriter, at: number, depth: number): number {
    const { exact, features } = writer.requireDialect();
    const type = exact || this.type === ITERABLE ? this.type : PROXY;
    const tellsShape = exact && type === PROXY && features.has(TRUE_FUNCTIONS);
    const shape = tellsShape ? PROXY_SHAPES.indexOf(this.shape) : 0;
    return writer.export(type, this.proxy, at, depth, shape);
  }

  /** Takes a hold even where only a call in flight has kept it. */
  addHold(): this {
    this.#holds++;
    return this;
  }

  override borrow(): Hold | undefined {
    return this.#isLive ? this.addHold() : undefined;
  }

  override retain(): void {
    this.checkLive();
    this.#holds++;
  }

  override release(): void {
    if (this.#holds === 0) return;
    this.#holds--;
    this.#dropIfUnused();
  }

  override callStarted(): void {
    this.#calls++;
  }

  override callEnded(): void {
    this.#calls--;
    this.#dropIfUnused();
  }

  #dropIfUnused(): void {
    if (this.#holds > 0 || this.#calls > 0 || typeof this.name === "string") return;
    this.entry!.table.drop(this.entry!);
  }
}

const collected = new Registry<Entry>((entry) => {
  if (entry.handle.deref() === undefined) entry.table.drop(entry);
});

export class ImportTable {
  open = true;
  readonly #entries = new Map<Name, Entry>();
  readonly #endpoint: BusEndpoint;
  /** Where temporary names are given back. A table of bound names has none. */
  channel: BusChannel | undefined;

  constructor(endpoint: BusEndpoint, channel?: BusChannel) {
    this.#endpoint = endpoint;
    this.channel = channel;
  }

  get size(): number {
    return this.#entries.size;
  }

  peek(name: number): ImportHandle | undefined {
    return this.#entries.get(name)?.handle.deref();
  }

  /** The handle for a name that has arrived, with one more hold. */
  take(name: Name, type: number, shape: Shape, isString = false): ImportHandle {
    const key = typeof name === "string" ? `${shape} ${isString} ${name}` : name;
    let entry = this.#entries.get(key);
    let handle = entry?.handle.deref();
    if (entry === undefined || handle === undefined) {
      handle = new ImportHandle(this.#endpoint, name, typeof name === "string" && isString);
      handle.type = type;
      handle.shape = shape;
      // The count of a handle that was collected but not yet released carries over.
      if (entry !== undefined) {
        entry.handle = weakRef(handle);
      } else {
        entry = { table: this, key, handle: weakRef(handle), arrivals: 0 };
        this.#entries.set(key, entry);
      }
      handle.entry = entry;
      collected.register(handle, entry);
    }
    entry.arrivals++;
    return handle.addHold();
  }

  drop(entry: Entry): void {
    if (this.#entries.get(entry.key) !== entry) return;
    this.#entries.delete(entry.key);
    this.channel?.tell(RELEASE, entry.key as number, entry.arrivals);
  }

  close(): void {
    this.open = false;
    this.channel = undefined;
    this.#entries.clear();
  }
}
