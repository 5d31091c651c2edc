/** The worker, as its own process sees it. */

import {
  connect,
  type Connection,
  type ConnectOptions,
  currentCall,
  keywords,
  symbol,
  symbolKeys,
} from "../../bus/mod.ts";
import { limitOption, messageOf, quote } from "../../codec/internal.ts";
import { closeTimeout, guard, logError, type OptionNames } from "../../rpc/core/internal.ts";
import { type CloseOptions, type Target, TransportError } from "../../rpc/core/mod.ts";
import { withoutSecrets } from "../../rpc/transport/internal.ts";
import { Registry } from "../registry.ts";
import { loadFs, ownProcess } from "../runtime.ts";
import { locate } from "../files.ts";
import { type Mode, modeOf } from "../memory.ts";
import { Observer, type ObserverOptions } from "../segments/observer.ts";
import type { Schema } from "../segments/schema.ts";
import {
  checkFit,
  INSTANCE_KEY,
  linkOptions,
  SUPERVISOR_ADDRESS,
  textOf,
  type WorkerProtocol,
} from "./protocol.ts";
import { Sharing } from "./sharing.ts";
import { WorkerController } from "./worker_controller.ts";

/** Options for a {@linkcode Worker}, which include those of its bus connection. */
export interface WorkerOptions extends ConnectOptions, ObserverOptions {
  /** The flat metrics to share. Counters, gauges and histograms need no schema. */
  schema?: Schema;
  /** Where the metrics are. The worker sets its observer. Default: a new registry. */
  registry?: Registry;
  /** What the supervisor is told. Figures are added up by its `name`. */
  state?: { name?: string; [key: string]: unknown };
  /** Default: this process's. */
  processId?: number;
}

const OWN_OPTIONS: OptionNames<Omit<WorkerOptions, keyof ConnectOptions>> = {
  flushInterval: true,
  mode: true,
  processId: true,
  registry: true,
  schema: true,
  state: true,
};

/** The counts live in the registry, so that is what a supervisor must recognise. */
const instances = new WeakMap<Registry, string>();

/** A supervisor may well start a little after its workers, so the first few failures are no news. */
const QUIET_ATTEMPTS = 5;

/** Joins a supervisor, ours or Ruby's, and joins again whenever the connection is lost. */
export class Worker implements AsyncDisposable {
  /** The metrics that it shares. They go on counting while the supervisor is away. */
  readonly registry: Registry;
  readonly #options: WorkerOptions;
  /** The path of the supervisor's socket, if it has one. */
  readonly #socket: string | undefined;
  readonly #sharing: Sharing;
  #connection!: Connection;
  /** Aborts when the registration ends. */
  #registration: AbortController | undefined = undefined;
  #id: number | undefined = undefined;

  private constructor(target: Target, options: WorkerOptions) {
    // Checked now, since a worker with no schema would otherwise only report them.
    modeOf(options);
    limitOption("flushInterval", options.flushInterval, 100);
    const report = options.onError && ((error: unknown) => this.#report(error));
    this.registry = options.registry ?? new Registry({ onError: report });
    this.#options = options;
    this.#socket = typeof target === "string"
      ? /^(?:unix|shm):(?:\/\/)?(.+)/is.exec(target)?.[1]
      : undefined;
    this.#sharing = new Sharing(this.registry, options, report);
  }

  /**
   * Resolves once it is registered, by default at the socket `supervisor.ipc`. Unless `reconnect`
   * is `false`, it waits for a supervisor that is not there yet.
   */
  static async connect(
    target: Target = SUPERVISOR_ADDRESS,
    options: WorkerOptions = {},
  ): Promise<Worker> {
    const worker = new Worker(target, options);
    let failures = 0;
    worker.#connection = await connect(target, {
      ...linkOptions(target, options, OWN_OPTIONS),
      reconnect: options.reconnect ?? typeof target === "string",
      setup: (connection) => worker.#register(connection),
      onState(state, error): void {
        if (state !== "open") worker.#stopSharing();
        if (options.onState) return options.onState(state, error);
        if (state !== "connecting" || error === undefined) failures = 0;
        else if (++failures === QUIET_ATTEMPTS + 1) worker.#report(stillWaiting(target, error));
      },
    });
    return worker;
  }

  /** Keeps Vue from wrapping it in a proxy, which could not reach its private fields. */
  get [Symbol.toStringTag](): string {
    return "Worker";
  }

  /** The id that the supervisor gave, while registered. */
  get id(): number | undefined {
    return this.#id;
  }

  /** How its figures reach the supervisor, while they do. */
  get mode(): Mode | undefined {
    return this.#sharing.mode;
  }

  /** Resolves once it has left for good, to the error behind that, if any. It never rejects. */
  get closed(): Promise<Error | undefined> {
    return this.#connection.closed;
  }

  /** Writes the last values, lets go of the shared memory, and leaves. */
  async close(options?: CloseOptions): Promise<void> {
    const timeout = Math.max(closeTimeout(options), 1);
    const wasRegistered = this.#id !== undefined;
    this.#stopSharing();
    if (wasRegistered) {
      // Ruby's supervisor lacks this method, and needs no goodbye.
      await this.#connection.with({ timeout }).get<{ unregister(): void }>("supervisor")
        .unregister().catch(() => {});
    }
    await this.#connection.close(options);
  }

  /** Closes the worker. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #register(connection: Connection): Promise<void> {
    const { state, processId = ownProcess().pid, setup } = this.#options;
    if (!instances.has(this.registry)) instances.set(this.registry, crypto.randomUUID());
    let failure: { error: unknown } | undefined;
    let wasSetUp = false;
    const setUp: WorkerProtocol["setup_utilization_observer"] = (...args) => {
      wasSetUp = true;
      return this.#attach(currentCall().signal, ...args).catch((error) => {
        failure = { error };
        throw error;
      });
    };
    this.#registration = new AbortController();
    const { signal } = this.#registration;
    const worker = connection.bind("worker", new WorkerController(setUp, signal));
    const details = keywords({
      process_id: processId,
      state: symbolKeys({ ...state, [INSTANCE_KEY]: instances.get(this.registry) }),
    });
    const supervisor = connection.get<{ register(...args: unknown[]): number }>("supervisor");
    const id = await supervisor.register(worker, details).catch((error) => {
      throw failure?.error ?? error;
    });
    // Ruby's supervisor only logs this, and the worker would run unseen.
    if (failure) throw failure.error;
    if (!wasSetUp) this.#sharing.shareNoSeries("this supervisor has no UtilizationMonitor");
    this.#id = id;
    await setup?.(connection);
  }

  async #attach(
    gone: AbortSignal,
    ...[path, size, offset, offer]: Parameters<WorkerProtocol["setup_utilization_observer"]>
  ): Promise<unknown[]> {
    const { schema } = this.#options;
    // A page has no files, and may still register.
    const fs = await loadFs().catch(() => undefined);
    if (schema) checkFit(schema, size);
    const file = schema && await locate(textOf(path), this.#socket);
    const observer = schema && await Observer.open(schema, file!, size, offset, this.#options);
    if (gone.aborted) {
      observer?.close();
      throw gone.reason;
    }
    this.#sharing.stop();
    if (observer) this.#sharing.shareFields(observer);
    this.#sharing.shareSeries(fs, offer);
    const fields = schema?.fields ?? [];
    return fields.map(({ name, type, offset }) => [symbol(name), symbol(type), offset]);
  }

  #stopSharing(): void {
    this.#id = undefined;
    this.#registration?.abort();
    this.#sharing.stop();
  }

  #report(error: unknown): void {
    guard(() => (this.#options.onError ?? logError)(error, this.#connection), logError);
  }
}

function stillWaiting(target: Target, cause: Error): Error {
  const where = typeof target === "string" ? ` at ${quote(withoutSecrets(target), 200)}` : "";
  return new TransportError(`Still waiting for a supervisor${where}: ${messageOf(cause)}`, {
    cause,
  });
}
