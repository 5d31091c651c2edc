/** The worker, as its supervisor and Ruby's tasks call it over the bus. */

import { symbolKeys } from "../../bus/mod.ts";
import { quote } from "../../codec/internal.ts";
import { ArgumentError, NoMethodError } from "../../rpc/core/mod.ts";
import {
  type Fs,
  garbageCollector,
  type GarbageProfiler,
  garbageProfiler,
  loadFs,
  writeHeapSnapshot,
} from "../runtime.ts";
import { recordOf, textOf, type WorkerProtocol } from "./protocol.ts";

/** How a heap snapshot and a profile begin. */
const DUMP = /^\{"(snapshot"|version":1,"startTime")/;

/** What the supervisor finds bound as `worker`. The names are async-service-supervisor's. */
export class WorkerController implements WorkerProtocol {
  readonly setup_utilization_observer: WorkerProtocol["setup_utilization_observer"];
  #profiler: GarbageProfiler | undefined = undefined;

  constructor(setUp: WorkerProtocol["setup_utilization_observer"], gone: AbortSignal) {
    this.setup_utilization_observer = setUp;
    // A profile grows until it is stopped, and no one else could stop it.
    gone.addEventListener("abort", () => this.#profiler?.stop());
  }

  /** Writes a heap snapshot, which Chrome's tools open. */
  async memory_dump(details?: unknown): Promise<object> {
    const path = pathIn(details);
    if (path === undefined) throw new ArgumentError("Cannot dump the memory: give path:");
    prepare(await loadFs(), path);
    await writeHeapSnapshot(path);
    return symbolKeys({ path });
  }

  async garbage_collect(): Promise<void> {
    const collect = await garbageCollector() ?? lacking("garbage_collect");
    collect();
  }

  async garbage_profile_start(): Promise<object> {
    const profiler = await garbageProfiler() ?? lacking("garbage_profile_start");
    if (this.#profiler === undefined) {
      this.#profiler = profiler;
      profiler.start();
    }
    return symbolKeys({ started: true });
  }

  /** Gives each collection since the start, as JSON. */
  async garbage_profile_stop(details?: unknown): Promise<object> {
    const fs = await loadFs();
    const path = pathIn(details);
    if (this.#profiler === undefined) {
      throw new ArgumentError("Cannot stop the profile: call garbage_profile_start first");
    }
    if (path !== undefined) prepare(fs, path);
    const data = JSON.stringify(this.#profiler.stop());
    this.#profiler = undefined;
    if (path === undefined) return symbolKeys({ data });
    fs.writeFileSync(path, data);
    return symbolKeys({ path });
  }
}

function lacking(name: string): never {
  throw new NoMethodError(`Cannot call ${quote(name)}: this runtime has no way to do that`);
}

function pathIn(details: unknown): string | undefined {
  const { path } = recordOf(details) ?? {};
  return path === undefined || path === null ? undefined : textOf(path);
}

/** A dump holds secrets, so it is the owner's alone, and it replaces nothing but another dump. */
function prepare(fs: Fs, path: string): void {
  const found = fs.lstatSync(path, { throwIfNoEntry: false });
  if (found === undefined) return fs.closeSync(fs.openSync(path, "wx", 0o600));
  if (found.isFile() && (found.size === 0 || DUMP.test(startOf(fs, path)))) return;
  throw new ArgumentError(`Cannot dump to ${quote(path, 200)}: it holds something else`);
}

function startOf(fs: Fs, path: string): string {
  const file = fs.openSync(path, "r");
  const bytes = new Uint8Array(32);
  try {
    return textOf(bytes.subarray(0, fs.readSync(file, bytes)));
  } finally {
    fs.closeSync(file);
  }
}
