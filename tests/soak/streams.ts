/** A gigabyte through each kind of stream, between two processes whose memory must stay flat. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { denoScript, start } from "../support/processes.ts";
import { count, HEAP_FLAGS, IS_SHORT, megabytes, memory, say, timed } from "./scale.ts";

const CHUNK = 64 << 10;
const CHUNKS = IS_SHORT ? 2048 : 16_384;
/** A window at its cap, and the buffers that are kept for reuse. */
const MOST_GROWTH = 16e6 + 32e6 + 8e6;

function* chunks(length: number) {
  for (let index = 0; index < length; index++) yield new Uint8Array(CHUNK).fill(index);
}

/** Reads chunks in order, stalling now and then, and gives the most that memory grew by. */
async function drink(
  stream: AsyncIterable<Uint8Array>,
  length: number,
  peers: () => Promise<number>,
) {
  const both = async () => [await service.held(), await peers()];
  const before = await both();
  let index = 0, growth = 0;
  for await (const chunk of stream) {
    assertEquals([chunk.length, chunk[0], chunk.at(-1)], [CHUNK, index & 255, index & 255]);
    if (++index % (length / 8) > 0) continue;
    growth = Math.max(growth, ...(await both()).map((held, end) => held - before[end]!));
  }
  assertEquals(index, length);
  return growth;
}

const service = {
  held: () => memory().then(({ heapUsed, external }) => heapUsed + external),
  download: (length: number) => ReadableStream.from(chunks(length)),
  generate: (length: number) => chunks(length),
  fill: (into: WritableStream, length: number) => service.download(length).pipeTo(into),
  upload: (stream: ReadableStream<Uint8Array>, length: number, peers: () => Promise<number>) =>
    drink(stream, length, peers),
};

if (Deno.args.includes("--serve")) {
  console.log((await bus.expose("tcp://127.0.0.1:0", service)).address);
  await Deno.stdin.read(new Uint8Array(1));
  Deno.exit();
}

await using server = start(denoScript("tests/soak/streams.ts", ["--serve"], HEAP_FLAGS));
await using api = await bus.wrap<typeof service>(await server.line());
const peers = () => api.held();
const ways = {
  "a result": async () => drink(await api.download(CHUNKS), CHUNKS, peers),
  "an argument": () => api.upload(service.download(CHUNKS), CHUNKS, service.held),
  "a writable stream": async () => {
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
    return (await Promise.all([drink(readable, CHUNKS, peers), api.fill(writable, CHUNKS)]))[0];
  },
  "a generator": () =>
    drink(bus.withOptions(api, { readAhead: 1e5 }).generate(CHUNKS), CHUNKS, peers),
};
for (const [name, run] of Object.entries(ways)) {
  const [growth, ms] = await timed(run);
  say(
    `${megabytes(CHUNKS * CHUNK)} as ${name}: ${count(ms)} ms, at most ${
      megabytes(growth)
    } more held`,
  );
  assert(growth < MOST_GROWTH);
}
assertEquals(bus.connectionOf(api).tables.imports, 0);
