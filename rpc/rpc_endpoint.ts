/** One end of MessagePack-RPC, where its calls and notifications begin. */

import { Endpoint, type PendingCalls } from "./core/internal.ts";
import { RpcOutgoingCall } from "./outgoing_call.ts";
import { RpcChannel } from "./rpc_channel.ts";
import type { RpcSettings } from "./rpc_settings.ts";
import type { Session, SessionOptions } from "./session.ts";
import { SessionHandle } from "./session_handle.ts";
import type { Link } from "./transport/internal.ts";

export class RpcEndpoint extends Endpoint {
  declare readonly settings: RpcSettings;
  declare readonly calls: PendingCalls<RpcOutgoingCall>;
  declare channel: RpcChannel | undefined;
  readonly peer = new SessionHandle(this) as Session;
  replyOrder: SessionOptions["replyOrder"];
  /** Counts our calls and notifications, and our answers. A heartbeat is none of these. */
  uses = 0;

  constructor(settings: RpcSettings) {
    super(settings, 1, 1);
    this.replyOrder = settings.replyOrder;
  }

  protected createChannel(link: Link): RpcChannel {
    const channel = new RpcChannel(link, this);
    // Of a client's HTTP requests, only the first has a set-up.
    if (link.isRequest && this.channel) channel.handlers = this.channel.handlers;
    return channel;
  }

  call(method: string, params: unknown[], timeout: number, signal?: AbortSignal): Promise<unknown> {
    if (this.settings.outgoingHook === undefined) {
      return this.request(method, params, timeout, signal);
    }
    return this.#throughHook(
      method,
      params,
      (params) => this.request(method, params, timeout, signal),
    );
  }

  notify(method: string, params: unknown[]): void {
    if (this.settings.outgoingHook === undefined) return this.#notify(method, params);
    this.#throughHook(method, params, (params) => this.#notify(method, params))
      .catch((error) => this.report(error));
  }

  async #throughHook(
    method: string,
    params: unknown[],
    send: (params: unknown[]) => unknown,
  ): Promise<unknown> {
    const call = { method, params, metadata: {}, remoteAddress: this.peer.remoteAddress };
    return await this.settings.outgoingHook!(call, async () => await send([...call.params]));
  }

  /** Makes a call without the middleware. */
  request(
    method: string,
    params: unknown[],
    timeout: number,
    signal?: AbortSignal,
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#prepare(method);
      this.send(new RpcOutgoingCall(method, params, timeout, signal, resolve, reject));
    });
  }

  #notify(method: string, params: unknown[]): void {
    this.#prepare(method);
    // A peer that has only stopped writing can still be told things.
    if (this.channel !== undefined && !this.unsent.isInUse) {
      return this.channel.send(undefined, method, params);
    }
    this.checkOpen(method);
    this.unsent.add(params, () => {
      this.channel!.send(undefined, method, params);
      return true;
    });
  }

  #prepare(method: string): void {
    if (typeof method !== "string") throw new TypeError("Cannot call: give the method as a string");
    this.uses++;
    if (this.replyOrder === "auto" && method.charCodeAt(0) === 0x6e && method.startsWith("nvim_")) {
      this.replyOrder = "newest-first";
      this.channel?.answerNewestFirst();
    }
  }
}
