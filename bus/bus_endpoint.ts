/** One end of the bus, where its calls begin. What has a bound name outlasts each channel. */

import { Endpoint, type PendingCalls } from "../rpc/core/internal.ts";
import type { Link } from "../rpc/transport/internal.ts";
import { BusChannel } from "./bus_channel.ts";
import type { BusSettings } from "./bus_settings.ts";
import { advance, Dependents } from "./calls/dependents.ts";
import { BusOutgoingCall } from "./calls/outgoing_call.ts";
import type { PendingHandle } from "./calls/pipeline.ts";
import type { Connection, ProxyOptions } from "./connection.ts";
import { ConnectionHandle } from "./connection_handle.ts";
import { ImportHandle, ImportTable } from "./references/imports.ts";
import { lent, returned } from "./references/lifetime.ts";

export class BusEndpoint extends Endpoint {
  declare readonly settings: BusSettings;
  declare readonly calls: PendingCalls<BusOutgoingCall>;
  declare channel: BusChannel | undefined;
  readonly peer: Connection = new ConnectionHandle(this);
  readonly isClient: boolean;
  readonly bindings = new Map<string, object>();
  readonly namedImports: ImportTable = new ImportTable(this);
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
    lent(object);
    this.unbind(name);
    this.bindings.set(name, object);
    if (this.state === "closed") this.unbindAll();
    this.channel?.reconsiderHeld();
  }

  unbind(name: string): boolean {
    const object = this.bindings.get(name);
    if (object !== undefined) returned(object, this);
    return this.bindings.delete(name);
  }

  unbindAll(): void {
    for (const name of this.bindings.keys()) this.unbind(name);
  }

  call(
    target: ImportHandle | PendingHandle,
    method: string,
    args: unknown[],
    options?: ProxyOptions,
  ): Promise<unknown> {
    const call = new BusOutgoingCall(this, target, method, args, options);
    if (!(target instanceof ImportHandle)) this.begin(call) && advance(call, false);
    else if (target.isLive) this.send(call);
    else call.fail(target.staleError(method));
    const { channel } = this;
    if (!call.sent && call.state === "pending") {
      if (channel !== undefined) call.ownArguments();
      call.heedArguments();
    }
    channel?.reconsiderHeld();
    return call.promise;
  }

  dependentsOf(call: BusOutgoingCall): Dependents {
    return call.dependents ??= new Dependents(call);
  }

  override channelEnded(channel: BusChannel, error: Error | undefined): void {
    this.#silence = this.isClient && !channel.dialect && this.state !== "closed"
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

  /** A drain waits for streams too. */
  override checkIdle(): void {
    if (!this.channel?.hasStreams) super.checkIdle();
  }
}
