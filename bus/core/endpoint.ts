/** One end of the bus, where its calls begin. What has a bound name outlasts each channel. */

import { Endpoint, type PendingCalls } from "../../rpc/core/internal.ts";
import type { CloseOptions } from "../../rpc/core/mod.ts";
import type { Link } from "../../rpc/transport/internal.ts";
import { runThrough } from "./calls/middleware.ts";
import { BusOutgoingCall } from "./calls/outgoing_call.ts";
import { BusChannel } from "./channel.ts";
import type { Connection } from "./connection.ts";
import { ConnectionHandle } from "./connection_handle.ts";
import type { InvokeOptions, RemoteHandle } from "./references/handle.ts";
import { ImportTable } from "./references/imports.ts";
import { addHolder, removeHolder } from "./references/lifetime.ts";
import type { BusSettings } from "./settings.ts";

export class BusEndpoint extends Endpoint {
  declare readonly settings: BusSettings;
  declare readonly calls: PendingCalls<BusOutgoingCall>;
  declare channel: BusChannel | undefined;
  readonly peer: Connection = new ConnectionHandle(this);
  override readonly peerGreets = true;
  readonly isClient: boolean;
  /** What the next greeting says, packed. */
  credentials: Uint8Array | undefined = undefined;
  readonly bindings = new Map<string, object>();
  readonly namedImports: ImportTable = new ImportTable(this);
  /** While this is set, new calls wait for the running code to finish before they are packed. */
  isPackingDeferred = false;
  /** Why this end cannot talk to the peer that it found. */
  refusal: Error | undefined = undefined;
  /** Why the last link may have ended, if the server closed it without a word. */
  #silence: Error | undefined = undefined;

  constructor(settings: BusSettings, isClient: boolean) {
    super(settings, isClient ? 1 : 2, 2);
    this.isClient = isClient;
  }

  protected createChannel(link: Link): BusChannel {
    return new BusChannel(link, this);
  }

  bind(name: string, object: object): void {
    addHolder(object);
    if (this.settings.allowed) this.settings.everBound.add(object);
    this.unbind(name);
    this.bindings.set(name, object);
    if (this.state === "closed") this.unbindAll();
    this.channel?.reviewEarlyCalls();
  }

  unbind(name: string): boolean {
    const object = this.bindings.get(name);
    if (object !== undefined) removeHolder(object, this);
    return this.bindings.delete(name);
  }

  unbindAll(): void {
    for (const name of this.bindings.keys()) this.unbind(name);
  }

  call(
    target: RemoteHandle,
    method: string,
    args: unknown[],
    options: InvokeOptions | undefined,
  ): Promise<unknown> {
    const hook = this.settings.outgoingHook;
    if (hook === undefined) return this.start(target, method, args, options).promise;
    const call = new BusOutgoingCall(this, target, method, args, options);
    for (const feature of this.settings.onOutgoing) feature.outgoing(call);
    runThrough(hook, call, options);
    return call.promise;
  }

  /** Makes a call without the middleware. */
  start(
    target: RemoteHandle,
    method: string,
    args: unknown[],
    options: InvokeOptions | undefined,
  ): BusOutgoingCall {
    const call = new BusOutgoingCall(this, target, method, args, options);
    for (const feature of this.settings.onOutgoing) feature.outgoing(call);
    target.route(call);
    if (!call.sent) call.copyArguments();
    this.channel?.reviewEarlyCalls();
    return call;
  }

  /** A temporary name means something only on its own link, even once that is retired. */
  override dispatch(call: BusOutgoingCall): void {
    const { channel } = call.target;
    if (!channel?.isRetired) return super.dispatch(call);
    try {
      if (!call.send(channel)) super.dispatch(call);
    } catch (error) {
      call.reject(error);
    }
  }

  deferPacking(): void {
    if (this.isPackingDeferred) return;
    this.isPackingDeferred = true;
    Promise.resolve().then(() => this.#resumePacking());
  }

  #resumePacking(): void {
    if (!this.isPackingDeferred) return;
    this.isPackingDeferred = false;
    this.unsent.send();
  }

  /** Ends for good, since dialling again would find the same peer. */
  refusePeer(error: Error): void {
    this.refusal = error;
    this.redial?.stop(error);
    this.redial = undefined;
    if (!this.isClient) this.report(error);
    this.channel!.fail(error);
  }

  override close(options?: CloseOptions): Promise<void> {
    this.#resumePacking();
    return super.close(options);
  }

  override channelEnded(channel: BusChannel, error: Error | undefined): void {
    this.#silence = this.isClient && !channel.isPeerKnown && this.state !== "closed"
      ? new Error("the peer sent nothing: it may be no bus, or may not admit you")
      : undefined;
    super.channelEnded(channel, error);
  }

  override closedError(action: string, cause: Error | undefined): Error {
    return super.closedError(action, cause ?? this.#silence);
  }

  override giveUp(error: Error | undefined): void {
    super.giveUp(error);
    this.unbindAll();
  }
}
