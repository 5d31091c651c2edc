/**
 * Calls between two processes over loopback TCP, beside a bare socket and other libraries. `--ours`
 * runs only our own rows. `--small` leaves out the larger payloads.
 */

import * as bus from "../../bus/mod.ts";
import type { Version } from "../interop/release.ts";
import { denoScript, repoPath, start } from "../support/processes.ts";
import type { Order, Turn } from "./call_client.ts";
import { type busService, contenders } from "./call_peers.ts";
import {
  duration,
  holdToReleases,
  percentile,
  printSlides,
  printTable,
  ratio,
  shuffled,
  times,
} from "./measure.ts";
import { withTwins } from "./releases.ts";

const ROUNDS = 61;
const TURN_MS = 30;
const OURS_ONLY = Deno.args.includes("--ours");
const WARM_UP_MS = OURS_ONLY ? 500 : 2000;
/** Our rows, each with the first release that had it. */
const OURS: Record<string, Version> = {
  "packbus rpc": "0.1",
  "packbus bus": "0.1",
  "exact values": "0.2",
  "exact values, ws://": "0.2",
};
const names = Object.keys(OURS_ONLY ? OURS : contenders)
  .flatMap((name) => name in OURS ? withTwins(name, OURS[name]) : name);

// Two processes each, so that no contender pays for another's garbage or compiled code.
await using processes = new AsyncDisposableStack();
const launch = (script: string, ...args: string[]) =>
  processes.use(
    start(
      denoScript(`tests/bench/${script}`, args, [
        "-A",
        `--config=${repoPath("tests/bench/deno.json")}`,
      ]),
    ),
  );
const pairs: { name: string; port: string; turn(order: Order): Promise<Turn> }[] = [];
for (const name of names) {
  const port = await launch("call_peers.ts", name).line();
  const client = launch("call_client.ts", name, port);
  pairs.push({
    name,
    port,
    turn: (order) => client.tell(JSON.stringify(order)).then(client.line).then(JSON.parse),
  });
}

async function compare(payload: Order["payload"], inFlight: number) {
  const rows = pairs.filter(({ name }) => inFlight === 1 || name !== "bare socket")
    .map((pair) => ({ ...pair, rates: [] as number[], latencies: [] as number[] }));
  for (const { turn } of rows) await turn({ payload, inFlight, ms: WARM_UP_MS });
  for (let round = 0; round < ROUNDS; round++) {
    for (const row of shuffled(rows, round)) {
      const { rate, latencies } = await row.turn({ payload, inFlight, ms: TURN_MS });
      row.rates.push(rate);
      row.latencies.push(...latencies);
    }
  }
  const rivals = inFlight === 1 ? ["bare socket"] : ["birpc", "Cap'n Web"];
  const bases = rows.filter(({ name }) => [...rivals, "socket.io", "packbus bus"].includes(name));
  const title = `${payload}, ${inFlight} in flight`;
  holdToReleases(title, rows);
  printTable([
    [title, "Calls/s", "p50", "p99", ...bases.map(({ name }) => `vs ${name}`)],
    ...rows.map((row) => [
      row.name,
      Math.round(percentile(row.rates, 0.5)).toLocaleString("en"),
      duration(percentile(row.latencies, 0.5)),
      duration(percentile(row.latencies, 0.99)),
      ...bases.map((base) => times(ratio(row, base))),
    ]),
  ]);
}

async function perSecond(run: (count: number) => Promise<unknown>): Promise<string> {
  const rates = [];
  for (let round = 0; round < 7; round++) {
    const begin = performance.now();
    await run(5000);
    rates.push(5000 * 1000 / (performance.now() - begin));
  }
  return Math.round(percentile(rates, 0.5)).toLocaleString("en");
}

await compare("Small", 1);
await compare("Small", 128);
if (!Deno.args.includes("--small")) {
  await compare("1 kB of records", 1);
  await compare("1 kB of records", 128);
  await compare("1 MB of text", 1);
}
if (!OURS_ONLY) {
  const { port } = pairs.find(({ name }) => name === "packbus bus")!;
  await using connection = await bus.connect(`tcp://:${port}`);
  const service = connection.get<typeof busService>("service");
  printTable([
    ["packbus bus, one at a time", "Per second"],
    ["Callbacks", await perSecond((count) => service.callBack(count, () => {}))],
    ["Generator items", await perSecond((count) => Array.fromAsync(service.items(count)))],
  ]);
}
printSlides();
