/** One contender's client: NAME PORT. For each line on standard input, it takes a timed turn. */

import { assertEquals } from "@std/assert";
import { TextLineStream } from "@std/streams";
import { contenders } from "./call_peers.ts";
import { splitName } from "./measure.ts";

export type Order = { payload: keyof typeof payloads; inFlight: number; ms: number };
export type Turn = { rate: number; latencies: number[] };

const payloads = {
  "Small": { id: 12_345, name: "example" },
  "1 kB of records": Array.from({ length: 16 }, (_, id) => ({
    id,
    name: `customer number ${id}`,
    balance: id + 0.25,
    active: true,
    tags: ["a", "bc"],
  })),
  "1 MB of text": "0123456789".repeat(100_000),
};

/** Reading the clock costs a good part of a call, so only every so many calls are timed. */
const TIMED = 7;

const [name, port] = Deno.args as [string, string];
const client = await contenders[splitName(name).row]!.dial(Number(port), name);

async function turn({ payload, inFlight, ms }: Order): Promise<Turn> {
  const value = payloads[payload];
  assertEquals(await client.echo(value), value);
  const latencies: number[] = [];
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
      latencies.push(Math.round((now - before) * 1e6));
      isOver ||= now - begin > ms;
    }
  }));
  return { rate: calls * 1000 / (performance.now() - begin), latencies };
}

const orders = Deno.stdin.readable.pipeThrough(new TextDecoderStream()).pipeThrough(
  new TextLineStream(),
);
for await (const order of orders) console.log(JSON.stringify(await turn(JSON.parse(order))));
await client.close();
