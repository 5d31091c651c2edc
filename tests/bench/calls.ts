/**
 * Calls between two processes over loopback TCP, beside a bare socket, other libraries and our first
 * release. `--release` runs only our own rows. `--small` leaves out the larger payloads.
 */

import * as bus from "../../bus/mod.ts";
import { denoScript, repoPath, start } from "../support/processes.ts";
import type { Order, Turn } from "./call_client.ts";
import { type busService, contenders } from "./call_peers.ts";
import { duration, percentile, printTable, shuffled } from "./measure.ts";

const ROUNDS = 61;
const TURN_MS = 30;
const RELEASE_ONLY = Deno.args.includes("--release");
const WARM_UP_MS = RELEASE_ONLY ? 500 : 2000;
/** Rows of ours, each with the row that shows what it has cost. */
const BEFORE: Record<string, string> = {
  "packbus rpc": "0.1.0 rpc",
  "packbus bus": "0.1.0 bus",
  "exact values": "packbus bus",
};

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
for (
  const name of RELEASE_ONLY ? new Set(Object.entries(BEFORE).flat()) : Object.keys(contenders)
) {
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
  const bases = RELEASE_ONLY ? [] : inFlight === 1 ? ["bare socket"] : ["birpc", "Cap'n Web"];
  const ratio = (rates: number[], base: string) => {
    const others = rows.find(({ name }) => name === base)!.rates;
    return `${percentile(rates.map((rate, round) => rate / others[round]!), 0.5).toFixed(2)}x`;
  };
  printTable([
    [
      `${payload}, ${inFlight} in flight`,
      "Calls/s",
      "p50",
      "p99",
      ...bases.map((base) => `vs ${base}`),
      "vs packbus",
    ],
    ...rows.map(({ name, rates, latencies }) => [
      name,
      Math.round(percentile(rates, 0.5)).toLocaleString("en"),
      duration(percentile(latencies, 0.5)),
      duration(percentile(latencies, 0.99)),
      ...bases.map((base) => ratio(rates, base)),
      name in BEFORE ? `${ratio(rates, BEFORE[name]!)} ${BEFORE[name]}` : "",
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
if (!RELEASE_ONLY) {
  const { port } = pairs.find(({ name }) => name === "packbus bus")!;
  await using connection = await bus.connect(`tcp://:${port}`);
  const service = connection.get<typeof busService>("service");
  printTable([
    ["packbus bus, one at a time", "Per second"],
    ["Callbacks", await perSecond((count) => service.callBack(count, () => {}))],
    ["Generator items", await perSecond((count) => Array.fromAsync(service.items(count)))],
  ]);
}
