/**
 * Large arrays of bytes between two processes, beside a bare socket that also hands over a new array
 * for each message. `--deno` or `--node` picks a runtime, `--only=PATTERN` the tables, and
 * `--rows=PATTERN` our rows. `--quick` takes fewer turns.
 */

import { build, stop } from "esbuild";
import { pathToFileURL } from "node:url";
import { denoScript, repoPath, start, tempDir } from "../support/processes.ts";
import type { Order, Turn } from "./bytes_peer.ts";
import {
  holdToReleases,
  percentile,
  printSlides,
  printTable,
  ratio,
  shuffled,
  splitName,
  times,
} from "./measure.ts";
import { pathFor, withTwins } from "./releases.ts";

const ROUNDS = Deno.args.includes("--quick") ? 7 : 21;
const TABLES: Record<string, Order> = {
  "1 MB there and back": { job: "echo", size: 1e6, ms: 80 },
  "8 MB there and back": { job: "echo", size: 8e6, ms: 120 },
  "A stream of 64 kB chunks": { job: "download", size: 64 << 10, ms: 80 },
};
const WARM_UP_BYTES = { echo: 200e6, download: 1e9 };
const pattern = (flag: string) =>
  new RegExp(Deno.args.find((arg) => arg.startsWith(flag))?.slice(flag.length) ?? "");

using dir = tempDir();
let files = 0;

/** Node gets one file with the types stripped. */
async function forNode(path: string): Promise<string> {
  const outfile = `${dir.path}/${files++}.mjs`;
  await build({ entryPoints: [path], outfile, bundle: true, format: "esm", platform: "node" });
  return outfile;
}

async function compare(runtime: string): Promise<void> {
  const isNode = runtime === "node";
  const script = "tests/bench/bytes_peer.ts";
  const command = isNode ? ["node", await forNode(repoPath(script))] : denoScript(script);
  const names = [
    ...withTwins("rpc, tcp://"),
    ...withTwins("bus, tcp://", "0.2"),
    ...isNode ? [] : [...withTwins("bus, shm://", "0.2"), ...withTwins("bus, ws://", "0.2")],
  ].filter((name) => pattern("--rows=").test(name));

  // Two processes each, so that no contender pays for another's garbage or compiled code.
  await using processes = new AsyncDisposableStack();
  const pairs = [];
  for (const name of ["bare, tcp://", ...names]) {
    const [kind, scheme] = splitName(name).row.split(", ") as [string, string];
    const source = await pathFor(name, "mod.ts");
    const module = pathToFileURL(isNode ? await forNode(source) : source).href;
    const launch = (...args: string[]) => processes.use(start([...command, module, kind, ...args]));
    const place = scheme === "shm://" ? `${dir.path}/${files++}` : "127.0.0.1:0";
    const server = launch("server", scheme + place);
    const client = launch("client", await server.line());
    await client.line();
    /** Arrays a second, by the clock and by the CPU time of both ends. */
    const turn = async (order: Order) => {
      const ask = (end: typeof client, ms: number): Promise<Turn> =>
        end.tell(JSON.stringify({ ...order, ms })).then(end.line).then(JSON.parse);
      const before = (await ask(server, 0)).cpuMs + (await ask(client, 0)).cpuMs;
      const { count, ms, cpuMs } = await ask(client, order.ms);
      const used = cpuMs + (await ask(server, 0)).cpuMs - before;
      return { count, rate: count * 1000 / ms, cpuRate: count * 1000 / used };
    };
    pairs.push({ name, kind, turn });
  }

  for (const [table, order] of Object.entries(TABLES)) {
    if (!pattern("--only=").test(table)) continue;
    const rows = pairs.filter(({ kind }) => order.job === "echo" || kind !== "rpc")
      .map((pair) => ({ ...pair, rates: [] as number[], cpuRates: [] as number[] }));
    for (const { turn } of rows) {
      for (let moved = 0; moved < WARM_UP_BYTES[order.job];) {
        moved += (await turn(order)).count * order.size;
      }
    }
    for (let round = 0; round < ROUNDS; round++) {
      for (const row of shuffled(rows, round)) {
        const { rate, cpuRate } = await row.turn(order);
        row.rates.push(rate);
        row.cpuRates.push(cpuRate);
      }
    }
    const title = `${table}, on ${runtime}`;
    const byCpu = ({ name, cpuRates }: typeof rows[number]) => ({ name, rates: cpuRates });
    holdToReleases(title, rows);
    printTable([
      [title, "MB/s", "vs bare", "CPU ms for a MB", "vs bare"],
      ...rows.map((row) => [
        row.name,
        Math.round(percentile(row.rates, 0.5) * order.size / 1e6).toLocaleString("en"),
        times(ratio(row, rows[0]!)),
        (1e9 / order.size / percentile(row.cpuRates, 0.5)).toFixed(2),
        times(ratio(byCpu(row), byCpu(rows[0]!))),
      ]),
    ]);
  }
}

const chosen = ["deno", "node"].filter((runtime) => Deno.args.includes(`--${runtime}`));
for (const runtime of chosen.length > 0 ? chosen : ["deno", "node"]) await compare(runtime);
await stop();
printSlides();
