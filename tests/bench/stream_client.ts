/** One contender's client: NAME. For each line on standard input, it takes a turn and prints its ms. */

import { assertEquals } from "@std/assert";
import { TextLineStream } from "@std/streams";
import { type Client, contender, type Kind } from "./stream_peers.ts";

export type Order = { port: number; kind: Kind | "chain"; count: number };

const clients = new Map<number, Client>();

async function turn({ port, kind, count }: Order): Promise<number> {
  if (!clients.has(port)) clients.set(port, await contender.dial(port));
  const client = clients.get(port)!;
  const begin = performance.now();
  if (kind !== "chain") assertEquals(await client.download(kind, count), count);
  else for (let left = count; left > 0; left--) assertEquals(await client.chain!(), 4);
  return performance.now() - begin;
}

const orders = Deno.stdin.readable.pipeThrough(new TextDecoderStream()).pipeThrough(
  new TextLineStream(),
);
for await (const order of orders) console.log(`${await turn(JSON.parse(order))}`);
Deno.exit();
