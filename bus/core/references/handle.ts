/** What stands behind a proxy: an object of ours, one of a peer's, or a result that is to come. */

import { quote } from "../../../codec/internal.ts";
import { type Hold, type Name, PROXY } from "../../wire/messages.ts";
import type { BusOutgoingCall } from "../calls/outgoing_call.ts";
import type { BusChannel } from "../channel.ts";
import type { ProxyOptions } from "../connection.ts";
import type { BusEndpoint } from "../endpoint.ts";
import type { ValueWriter } from "../values/value_writer.ts";
import { createProxy, Traps } from "./proxy.ts";

export type Block = (...args: unknown[]) => unknown;

/** A proxy's options, and what a process that passes a call on adds to them. */
export interface InvokeOptions extends ProxyOptions {
  /** Runs for each yield. */
  readonly block?: Block;
  /** Whether the last argument goes as keywords. */
  readonly hasKeywords?: boolean;
}

/**
 * What the target is known to be. Plain values do not tell, so such a proxy is `either`: it can be
 * called, and has methods too. Packbus 0.2 sends a few objects as functions even with exact values,
 * so one of its functions has methods too, except for `call`, `apply` and `bind`.
 */
export type Shape = "object" | "function" | "either" | "likely a function";

export abstract class Handle {
  abstract readonly name: Name | undefined;
  /** The extension type that it travels as where values are exact. */
  type = PROXY;
  shape: Shape = "either";
  #proxy: object | undefined = undefined;

  /** The one proxy of this handle. Each keeps the other alive. */
  get proxy(): object {
    return this.#proxy ??= this.view(undefined);
  }

  /** The target itself, if it is in this process. */
  get ownObject(): object | undefined {
    return undefined;
  }

  get label(): string {
    const { name } = this;
    return name === undefined ? "proxy" : `proxy ${typeof name === "string" ? quote(name) : name}`;
  }

  /** A further proxy, whose calls have these options. */
  view(options: ProxyOptions | undefined): object {
    return createProxy(new Traps(this, options));
  }

  abstract invoke(method: string, args: unknown[], options?: InvokeOptions): Promise<unknown>;

  /** Writes the proxy as a value. */
  abstract write(writer: ValueWriter, at: number, depth: number): number;

  /** Takes a hold, and gives one back. Only what can be let go of counts them. */
  retain(): void {}
  release(): void {}

  /** A hold for the bus itself, while it has the proxy in a call. Absent where none is needed. */
  borrow(): Hold | undefined {
    return undefined;
  }
}

/** A handle whose calls go to a peer. */
export abstract class RemoteHandle extends Handle {
  abstract readonly endpoint: BusEndpoint;

  invoke(method: string, args: unknown[], options?: InvokeOptions): Promise<unknown> {
    return this.endpoint.call(this, method, args, options);
  }

  /** The one link on which it can be used, if it cannot on any. */
  get channel(): BusChannel | undefined {
    return undefined;
  }

  /** Sends a new call on its way, now or later, or fails it. */
  abstract route(call: BusOutgoingCall): void;

  /** Writes the field of an Invoke that names it. */
  abstract writeAsTarget(writer: ValueWriter, at: number): number;

  /** Throws if it can no longer be used: to call `method` or, without one, as a value. */
  checkLive(_method?: string): void {}

  /** A call of ours keeps its target alive from one of these to the other. */
  callStarted(): void {}
  callEnded(): void {}
}
