/** The four parts in one run: `deno task demo`. This is the server, and it starts two workers. */

import { bus, codec, metrics, rpc } from "@packbus/packbus";

const WORKERS = ["ada", "bob"];
const JOB_SIZE = 900_000;

/** A live object: each worker holds a proxy of its own Job, which stays here. */
export class Job extends bus.Controller {
  readonly #from: number;
  readonly #onFinish: (primes: number) => number;

  constructor(from: number, onFinish: (primes: number) => number) {
    super();
    this.#from = from;
    this.#onFinish = onFinish;
  }

  range(): [from: number, to: number] {
    return [this.#from, this.#from + JOB_SIZE];
  }

  async finish(primes: ReadableStream<number>): Promise<number> {
    return this.#onFinish((await Array.fromAsync(primes)).length);
  }
}

export class Queue {
  #taken = 0;
  #primes = 0;

  async take(onAssigned: (number: number) => Promise<void>): Promise<Job> {
    const index = this.#taken++;
    await onAssigned(index + 1);
    return new Job(index * JOB_SIZE, (primes) => this.#primes += primes);
  }
}

export interface Arithmetic {
  add(a: number, b: number): number;
}

function startWorker(name: string, addresses: string[]): Deno.ChildProcess {
  const script = import.meta.resolve("./demo_worker.ts");
  return new Deno.Command(Deno.execPath(), { args: ["run", "-A", script, name, ...addresses] })
    .spawn();
}

let linesLeft = 8;

function showLoad(supervisor: metrics.Supervisor): void {
  const { workers } = supervisor.sample();
  if (!workers.some(({ values }) => values.busy) || linesLeft-- <= 0) return;
  const cells = workers.map(({ state, values }) =>
    `${state.worker}: ${values.checked_total!.toLocaleString("en").padStart(9)} checked, ` +
    `${values.busy ? "busy" : "idle"}`
  );
  console.log(`[metrics] ${cells.join("  |  ")}`);
}

async function main(folder: string): Promise<void> {
  const call = [0, 1, "add", [20, 22]];
  const bytes = codec.pack(call);
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(" ");
  console.log(`[codec]   ${JSON.stringify(call)} packs into ${bytes.length} bytes: ${hex}`);

  const arithmetic: Arithmetic = { add: (a, b) => a + b };
  await using rpcServer = await rpc.listen("tcp://127.0.0.1:0", arithmetic);
  await using busServer = await bus.expose(`unix://${folder}/bus.ipc`, new Queue());
  await using supervisor = await metrics.Supervisor.listen(`unix://${folder}/supervisor.ipc`, {
    path: `${folder}/utilization.shm`,
  });

  const addresses = [rpcServer.address, busServer.address, supervisor.address];
  const workers = WORKERS.map((name) => startWorker(name, addresses));
  console.log(
    `[server]  started workers ${WORKERS.join(" and ")}, who will count primes in a loop`,
  );
  console.log("[server]  that never yields, so only shared memory can show how far they are");

  const ticker = setInterval(() => showLoad(supervisor), 300);
  const statuses = await Promise.all(workers.map((worker) => worker.status));
  clearInterval(ticker);
  if (statuses.some(({ success }) => !success)) throw new Error("A worker failed");

  const { checked_total, primes_total } = supervisor.sample().services.primes!;
  console.log(
    `[metrics] the workers have gone, and their counters remain: ` +
      `${primes_total!.toLocaleString("en")} primes in ${
        checked_total!.toLocaleString("en")
      } numbers`,
  );
  console.log("[metrics] and so does their histogram of the gaps between primes, for Prometheus:");
  for (const line of metrics.toPrometheus(supervisor).split("\n")) {
    if (line.includes("gap_bucket")) console.log(`          ${line}`);
  }
}

if (import.meta.main) {
  const folder = await Deno.makeTempDir({ prefix: "packbus-demo-" });
  const cleanUp = () => Deno.removeSync(folder, { recursive: true });
  // Ctrl-C reaches the workers too.
  Deno.addSignalListener("SIGINT", () => (cleanUp(), Deno.exit(130)));
  await main(folder).finally(cleanUp);
}
