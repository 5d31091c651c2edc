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
import { closeTimeout } from "../../rpc/core/internal.ts";
import type { CloseOptions, Target } from "../../rpc/core/mod.ts";
import { nodeProcess } from "../../rpc/transport/internal.ts";
import { Registry } from "../registry.ts";
import type { Mode } from "../segments/memory.ts";
import { Observer, type ObserverOptions } from "../segments/observer.ts";
import type { Schema } from "../segments/schema.ts";
import { INSTANCE_KEY } from "./roster.ts";
import { SUPERVISOR_ADDRESS } from "./supervisor.ts";

/** Options for a {@linkcode Worker}, which include those of its bus connection. */
export interface WorkerOptions extends ConnectOptions, ObserverOptions {
  /** The metrics to share. Without one, the worker registers but has no figures. */
  schema?: Schema;
  /** Where the metrics are. The worker sets its observer. Default: a new registry. */
  registry?: Registry;
  /** What the supervisor is told. Figures are added up by its `name`. */
  state?: { name?: string; [key: string]: unknown };
  /** Default: this process's. */
  processId?: number;
}

/** The counts live in the registry, so that is what a supervisor must recognise. */
const instances = new WeakMap<Registry, string>();

/** Joins a supervisor, ours or Ruby's, and joins again whenever the connection is lost. */
export class Worker implements AsyncDisposable {
  /** The metrics that it shares. They go on counting while the supervisor is away. */
  readonly registry: Registry;
  readonly #options: WorkerOptions;
  #connection!: Connection;
  #observer: Observer | undefined = undefined;
  #id: number | undefined = undefined;

  private constructor(options: WorkerOptions) {
    this.registry = options.registry ?? new Registry();
    this.#options = options;
  }

  /**
   * Resolves once it is registered, by default at the socket `supervisor.ipc`. Unless `reconnect`
   * is `false`, it waits for a supervisor that is not there yet.
   */
  static async connect(
    target: Target = SUPERVISOR_ADDRESS,
    options: WorkerOptions = {},
  ): Promise<Worker> {
    const worker = new Worker(options);
    worker.#connection = await connect(target, {
      ...options,
      reconnect: options.reconnect ?? typeof target === "string",
      setup: (connection) => worker.#register(connection),
      onState(state, error): void {
        if (state !== "open") worker.#letGo();
        return options.onState?.(state, error);
      },
    });
    return worker;
  }

  /** The id that the supervisor gave, while registered. */
  get id(): number | undefined {
    return this.#id;
  }

  /** How the segment is reached, while there is one. */
  get mode(): Mode | undefined {
    return this.#observer?.mode;
  }

  /** Resolves once it has left for good, to the error behind that, if any. It never rejects. */
  get closed(): Promise<Error | undefined> {
    return this.#connection.closed;
  }

  /** Writes the last values, lets go of the segment, and leaves. */
  async close(options?: CloseOptions): Promise<void> {
    const timeout = Math.max(closeTimeout(options), 1);
    const wasRegistered = this.#id !== undefined;
    this.#letGo();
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
    const { state, processId = nodeProcess().pid, setup } = this.#options;
    if (!instances.has(this.registry)) instances.set(this.registry, crypto.randomUUID());
    let failure: { error: unknown } | undefined;
    const worker = connection.bind("worker", {
      setup_utilization_observer: (path: string, size: number, offset: number) =>
        this.#attach(path, size, offset, currentCall().signal).catch((error) => {
          failure = { error };
          throw error;
        }),
    });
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
    this.#id = id;
    await setup?.(connection);
  }

  async #attach(path: string, size: number, offset: number, gone: AbortSignal): Promise<unknown[]> {
    const { schema } = this.#options;
    if (schema === undefined) return [];
    const observer = await Observer.open(schema, path, size, offset, this.#options);
    if (gone.aborted) {
      observer.close();
      throw gone.reason;
    }
    this.#observer?.close();
    this.registry.observer = this.#observer = observer;
    return schema.fields.map(({ name, type, offset }) => [symbol(name), symbol(type), offset]);
  }

  #letGo(): void {
    const observer = this.#observer;
    this.#id = this.#observer = undefined;
    if (observer !== undefined && this.registry.observer === observer) {
      this.registry.observer = undefined;
    }
    observer?.close();
  }
}
