/** One end of the bus, where its calls begin. What has a bound name outlasts each channel. */

import { Endpoint, type PendingCalls } from "../rpc/core/internal.ts";
import type { CallOptions } from "../rpc/core/mod.ts";
import type { Link } from "../rpc/transport/internal.ts";
import { BusChannel } from "./bus_channel.ts";
import type { BusSettings } from "./bus_settings.ts";
import { BusOutgoingCall } from "./calls/outgoing_call.ts";
import type { Connection } from "./connection.ts";
import { ConnectionHandle } from "./connection_handle.ts";
import { type ImportHandle, ImportTable } from "./references/imports.ts";

export class BusEndpoint extends Endpoint {
  declare readonly settings: BusSettings;
  declare readonly calls: PendingCalls<BusOutgoingCall>;
  declare channel: BusChannel | undefined;
  readonly peer: Connection = new ConnectionHandle(this);
  readonly isClient: boolean;
  readonly bindings = new Map<string, object>();
  readonly namedImports: ImportTable = new ImportTable(this);

  constructor(settings: BusSettings, isClient: boolean) {
    super(settings, isClient ? 1 : 2, 2);
    this.isClient = isClient;
  }

  protected createChannel(link: Link): BusChannel {
    return new BusChannel(link, this);
  }

  bind(name: string, object: object): void {
    if (this.state !== "closed") this.bindings.set(name, object);
    this.channel?.reconsiderHeld();
  }

  call(
    target: ImportHandle,
    method: string,
    args: unknown[],
    options?: CallOptions,
  ): Promise<unknown> {
    const timeout = options?.timeout ?? this.settings.timeout;
    const call = new BusOutgoingCall(this, target, method, args, timeout, options?.signal);
    if (target.isLive) this.send(call);
    else call.fail(target.staleError(method));
    this.channel?.reconsiderHeld();
    return call.promise;
  }
}
