import type { UnpackError } from "../codec/mod.ts";
import {
  type Channel,
  closeTimeout,
  Endpoint,
  isThenable,
  type Job,
  type Settings,
} from "../rpc/core/internal.ts";
import type { CallOptions } from "../rpc/core/mod.ts";
import { Conversation } from "./bus_channel.ts";
import type { Rules } from "./bus_settings.ts";
import type { IncomingCall } from "./calls/incoming_call.ts";
import { OutgoingCall } from "./calls/outgoing_call.ts";
import type { Connection, Setup, TableSizes } from "./connection.ts";
import { ConnectionHandle } from "./connection_handle.ts";
import { type ImportHandle, ImportTable } from "./references/imports.ts";

/** The bus over an endpoint's channels. What has a bound name outlasts each of them. */
export class BusEndpoint extends Endpoint<OutgoingCall> {
  readonly peer: Connection = new ConnectionHandle(this);
  readonly rules: Rules;
  readonly isClient: boolean;
  readonly bindings = new Map<string, object>();
  readonly namedImports: ImportTable = new ImportTable(this);
  readonly #setup: Setup | undefined;
  #conversation: Conversation | undefined = undefined;
  /** The channel whose set-up is still running. */
  #settingUp: Channel | undefined = undefined;

  constructor(settings: Settings, rules: Rules, isClient: boolean, setup: Setup | undefined) {
    super(settings, isClient ? 1 : 2, 2);
    this.rules = rules;
    this.isClient = isClient;
    this.#setup = setup;
  }

  get tables(): TableSizes {
    const conversation = this.#conversation;
    return {
      exports: conversation?.state.exports.size ?? 0,
      imports: conversation?.state.imports.size ?? 0,
      outgoing: this.calls.size,
      incoming: conversation?.incoming.size ?? 0,
    };
  }

  bind(name: string, object: object): void {
    if (this.state !== "closed") this.bindings.set(name, object);
    if (this.#settingUp) this.#reconsider();
  }

  call(
    target: ImportHandle,
    method: string,
    args: unknown[],
    options?: CallOptions,
  ): Promise<unknown> {
    const timeout = options?.timeout ?? this.settings.timeout;
    const call = new OutgoingCall(this, target, method, args, timeout, options?.signal);
    try {
      target.checkLive(method);
      this.checkOpen(method);
      this.calls.add(call);
    } catch (error) {
      call.fail(error);
      return call.promise;
    }
    try {
      const conversation = this.#conversation;
      if (conversation === undefined || this.hasUnsent || !call.send(conversation)) {
        this.#keepBack(call);
      }
    } catch (error) {
      this.calls.fail(call, error);
    }
    if (this.#settingUp) this.#reconsider();
    return call.promise;
  }

  #keepBack(call: OutgoingCall): void {
    const first = this.#conversation;
    this.defer(call, () => {
      // A temporary name means nothing, or something else, on a later link.
      if (this.#conversation !== first) call.target.checkLive(call.method);
      return call.send(this.#conversation!);
    });
  }

  protected opened(channel: Channel): unknown {
    this.#conversation = new Conversation(channel, this);
    const ready = this.#setup?.(this.peer);
    if (!isThenable(ready)) return;
    this.#settingUp = channel;
    channel.admission.hold((job) => this.#awaitsSetup(job, channel));
    return ready.then(() => {
      if (this.#settingUp === channel) this.#settingUp = undefined;
      channel.admission.hold(undefined);
    });
  }

  /** A set-up that is calling the peer may need the peer's calls to what it has bound so far. */
  #awaitsSetup(job: Job, channel: Channel): boolean {
    const { name } = (job as IncomingCall).message;
    return typeof name === "string" && !(channel.isOwed && this.bindings.has(name));
  }

  #reconsider(): void {
    queueMicrotask(() => {
      const channel = this.#settingUp;
      channel?.admission.hold((job) => this.#awaitsSetup(job, channel));
    });
  }

  protected lost(error: Error): void {
    const conversation = this.#conversation;
    this.#conversation = this.#settingUp = undefined;
    conversation?.close(error);
    if (this.state === "closed") this.bindings.clear();
  }

  inputEnded(channel: Channel): void {
    channel.close(closeTimeout());
  }

  startsMessage(byte: number): boolean {
    return (byte >= 0xc7 && byte <= 0xc9) || (byte >= 0xd4 && byte <= 0xd8);
  }

  receive(_message: unknown, size: number, refusal?: UnpackError): string | undefined {
    return this.#conversation?.receive(size, refusal);
  }
}
