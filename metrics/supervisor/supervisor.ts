/** The supervisor, as its own process sees it. */

import { type Connection, listen, type ListenOptions } from "../../bus/mod.ts";
import { limitOption } from "../../codec/internal.ts";
import { guard, logError, type OptionNames } from "../../rpc/core/internal.ts";
import type { CloseOptions, Server, Target } from "../../rpc/core/mod.ts";
import { loadFs, loadPaths } from "../runtime.ts";
import type { SegmentOptions } from "../memory.ts";
import { SegmentError } from "../errors.ts";
import { SegmentStore } from "../segments/segment_store.ts";
import type { FamilySample } from "../series/types.ts";
import { Areas } from "./areas.ts";
import { linkOptions, SUPERVISOR_ADDRESS } from "./protocol.ts";
import { counterTest } from "./ledger.ts";
import { Roster } from "./roster.ts";
import { type Sample, takeSample } from "./sample.ts";
import { SupervisorController } from "./supervisor_controller.ts";

/** Beyond its workers, for readers of the figures, and to tell one worker too many why it fails. */
const SPARE_CONNECTIONS = 1000;

/** Options for a {@linkcode Supervisor}, which include those of its bus server. */
export interface SupervisorOptions extends ListenOptions, SegmentOptions {
  /** The file of segments, which it creates and removes. Default: `utilization.shm`. */
  path?: string;
  /** The bytes in each worker's segment. Default: 512. */
  segmentSize?: number;
  /** The fields that survive a worker. Default: those named `total` or `*_total`. */
  counters?: readonly string[];
  /** The most workers at once, and the most departed ones to remember. Default: 10,000. */
  maxWorkers?: number;
  /** The most connections at once. Default: 1,000 more than `maxWorkers`. */
  maxConnections?: number;
  /** The most series, of all services. Further ones are counted under `__overflow__`. Default: 250,000. */
  maxSeries?: number;
  /** Does what Ruby's tasks `restart` (`"SIGINT"`) and `reload` (`"SIGHUP"`) ask. Default: they fail. */
  onRestart?: (signal: string) => unknown;
}

const OWN_OPTIONS: OptionNames<Omit<SupervisorOptions, keyof ListenOptions>> = {
  counters: true,
  maxSeries: true,
  maxWorkers: true,
  mode: true,
  onRestart: true,
  path: true,
  segmentSize: true,
};

/**
 * Gives each worker memory to count in, and adds up their figures. It starts no process.
 *
 * Beside the caps in its options, it leaves out families past 50,000, and shares series with 5,000
 * workers at once. Small families have the same reserve as in a registry. It remembers 100,000 series
 * of departed workers; one that returns after it was forgotten loses what it counted while away. A
 * worker is refused past 1,000 services with flat counters, 1,000 such counters in a service, or 200
 * characters in a service's name.
 *
 * The file of segments grows as needed. A segment is reused only when its worker has said goodbye, has
 * rejoined, or is seen to be dead. On Linux a process id is believed only if `/proc` shows that this
 * process holds the worker's file, so one from another container misleads nobody, and a worker of
 * packbus 0.1 is never believed. On Deno that takes `--allow-all`; on macOS, `--allow-ffi` or
 * `--allow-run` will do. If half the file is kept for workers that nobody can vouch for, new workers
 * get a new file, such as `utilization.shm.1`, and the old one goes with its last worker.
 */
export class Supervisor implements AsyncDisposable {
  readonly #server: Server<Connection>;
  readonly #roster: Roster;
  #canRead = true;

  private constructor(server: Server<Connection>, roster: Roster) {
    this.#server = server;
    this.#roster = roster;
  }

  /** Starts a supervisor, by default on the socket `supervisor.ipc`. */
  static async listen(
    targets: Target | readonly Target[] = SUPERVISOR_ADDRESS,
    options: SupervisorOptions = {},
  ): Promise<Supervisor> {
    const segmentSize = limitOption("segmentSize", options.segmentSize, 512);
    const maxWorkers = limitOption("maxWorkers", options.maxWorkers, 10_000);
    const maxSeries = limitOption("maxSeries", options.maxSeries, 250_000);
    const fs = await loadFs();
    // Workers may have other working directories.
    const path = (await loadPaths()).resolve(options.path ?? "utilization.shm");
    const { onError = logError, onRestart } = options;
    const reporter = (connection?: Connection) => (error: unknown) =>
      guard(() => onError(error, connection), logError);
    const { maxConnections = maxWorkers + SPARE_CONNECTIONS } = options;
    // Made only once the address is ours, so that a second supervisor leaves the first's file alone.
    let roster: Roster | undefined;
    const open = () =>
      roster ??= new Roster(
        fs,
        new SegmentStore(fs, path, segmentSize, options),
        new Areas(fs, path, maxSeries, reporter()),
        { segmentSize, maxWorkers, isCounter: counterTest(options.counters) },
      );
    const server = await listen(targets, (connection) => {
      const hooks = { report: reporter(connection), onRestart };
      connection.bind("supervisor", new SupervisorController(open(), connection, hooks));
    }, { ...linkOptions(targets, options, OWN_OPTIONS), maxConnections });
    try {
      return new Supervisor(server, open());
    } catch (error) {
      await server.close();
      throw error;
    }
  }

  /** Keeps Vue from wrapping it in a proxy, which could not reach its private fields. */
  get [Symbol.toStringTag](): string {
    return "Supervisor";
  }

  /** The address for workers to dial. */
  get address(): string {
    return this.#server.address;
  }

  /** Every address, in the order given. */
  get addresses(): readonly string[] {
    return this.#server.addresses;
  }

  /** The file that new workers get a segment of. */
  get path(): string {
    return this.#roster.store.path;
  }

  /** Reads the flat metrics now. It asks nothing of the workers, so a stuck one is read too. */
  sample(): Sample {
    return takeSample(this.#readable);
  }

  /**
   * Reads the counters, gauges and histograms in the same way, added up by service. With `workers`,
   * each worker's own come too. Quantiles, metrics that prom-client would `omit`, and the last
   * family, `stuck_seconds`, always come by worker.
   */
  collect(options: { workers?: boolean } = {}): FamilySample[] {
    return this.#readable.areas.collect(options.workers === true);
  }

  /** Closes every connection, and removes the file. */
  async close(options?: CloseOptions): Promise<void> {
    await this.#server.close(options);
    if (!this.#canRead) return;
    this.#canRead = false;
    this.#roster.close();
  }

  /** Closes the supervisor. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #readable(): Roster {
    if (this.#canRead) return this.#roster;
    throw new SegmentError("Cannot sample: the supervisor is closed");
  }
}
