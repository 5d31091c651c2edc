/** Calls between two processes over loopback TCP, beside a bare socket and other libraries. */

import { assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { denoScript, repoPath, start } from "../support/processes.ts";
import { type busService, type Client, contenders } from "./call_peers.ts";
import { duration, percentile, printTable } from "./measure.ts";

const ROUNDS = 61;
const TURN_MS = 30;
/** Reading the clock costs a good part of a call, so only every so many calls are timed. */
const TIMED = 7;

async function turn(
  client: Client,
  value: unknown,
  inFlight: number,
  ms: number,
  latencies: number[],
) {
  const begin = performance.now();
  let calls = 0, isOver = false;
  await Promise.all(Array.from({ length: inFlight }, async () => {
    while (!isOver) {
      if (calls++ % TIMED !== 0) {
        await client.echo(value);
        continue;
      }
      const before = performance.now();
      await client.echo(value);
      const now = performance.now();
      latencies.push((now - before) * 1e6);
      isOver ||= now - begin > ms;
    }
  }));
  return calls * 1000 / (performance.now() - begin);
}

async function compare(
  clients: [string, Client][],
  title: string,
  value: unknown,
  inFlight: number,
) {
  const rows = clients.filter(([name]) => inFlight === 1 || name !== "bare socket")
    .map(([name, client]) => ({ name, client, rates: [] as number[], latencies: [] as number[] }));
  for (const { client } of rows) {
    assertEquals(await client.echo(value), value);
    await turn(client, value, inFlight, 1000, []);
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (let place = 0; place < rows.length; place++) {
      const { client, rates, latencies } = rows[(place + round) % rows.length]!;
      rates.push(await turn(client, value, inFlight, TURN_MS, latencies));
    }
  }
  const bases = inFlight === 1 ? ["bare socket"] : ["birpc", "Cap'n Web"];
  const ratio = (rates: number[], base: string) => {
    const others = rows.find(({ name }) => name === base)!.rates;
    return `${percentile(rates.map((rate, round) => rate / others[round]!), 0.5).toFixed(2)}x`;
  };
  printTable([
    [
      `${title}, ${inFlight} in flight`,
      "Calls/s",
      "p50",
      "p99",
      ...bases.map((base) => `vs ${base}`),
    ],
    ...rows.map(({ name, rates, latencies }) => [
      name,
      Math.round(percentile(rates, 0.5)).toLocaleString("en"),
      duration(percentile(latencies, 0.5)),
      duration(percentile(latencies, 0.99)),
      ...bases.map((base) => ratio(rates, base)),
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

const flags = ["-A", `--config=${repoPath("tests/bench/deno.json")}`];
// A server each, so that none pays for another's garbage.
await using servers = new AsyncDisposableStack();
const ports: Record<string, number> = {};
const clients: [string, Client][] = [];
for (const [name, { dial }] of Object.entries(contenders)) {
  const server = servers.use(start(denoScript("tests/bench/call_peers.ts", [name], flags)));
  clients.push([name, await dial(ports[name] = Number(await server.line()))]);
}

const small = { id: 12_345, name: "example" };
const medium = Array.from(
  { length: 16 },
  (_, id) => ({
    id,
    name: `customer number ${id}`,
    balance: id + 0.25,
    active: true,
    tags: ["a", "bc"],
  }),
);
await compare(clients, "Small", small, 1);
await compare(clients, "Small", small, 128);
await compare(clients, "1 kB of records", medium, 1);
await compare(clients, "1 kB of records", medium, 128);
await compare(clients, "1 MB of text", "0123456789".repeat(100_000), 1);

{
  await using connection = await bus.connect(`tcp://:${ports["packbus bus"]}`);
  const service = connection.get<typeof busService>("service");
  printTable([
    ["packbus bus, one at a time", "Per second"],
    ["Callbacks", await perSecond((count) => service.callBack(count, () => {}))],
    ["Generator items", await perSecond((count) => Array.fromAsync(service.items(count)))],
  ]);
}
for (const [, client] of clients) await client.close();
