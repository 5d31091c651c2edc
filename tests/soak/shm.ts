/** Writers that are killed in the middle of a write to shared memory, and links that come and go. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { recorder, until } from "../support/events.ts";
import { descriptors, watchTimers } from "../support/leftovers.ts";
import { denoScript, start } from "../support/processes.ts";
import { seeded } from "../support/random.ts";
import { mappings, place } from "../transport/shm_ends.ts";
import { count, IS_SHORT, megabytes, memory, say, SEED, times } from "./scale.ts";

const KILLS = IS_SHORT ? 8 : 200;
const LINKS = IS_SHORT ? 400 : 20_000;
const random = seeded(SEED);

/** The survivor must get all that was flushed, whole and in order, and nothing of the rest. */
async function killWriter(role: "listen" | "connect") {
  using at = place();
  Deno.writeFileSync(`${at.path}.tally`, new Uint8Array(4));
  const [onError, heard] = [recorder(), recorder<void>()];
  const take = (index: number, bytes: Uint8Array) => {
    const isWhole = bytes.every((byte) => byte === (index & 255));
    assert(isWhole && index === heard.seen.length, `Message ${index} is torn or out of order`);
    heard();
  };
  await using server = await rpc.listen(role === "connect" ? at.address : [], { take }, {
    onError,
  });
  const args = [role, at.address, `${random(2 ** 30)}`];
  await using writer = start(denoScript("tests/soak/shm_writer.ts", args));
  let session: rpc.Session | undefined;
  if (role === "listen") {
    await writer.line();
    session = await rpc.connect(at.address, { handlers: { take }, onError });
    session.notify("pour");
  }
  await heard.nth(1 + random(100));
  session ??= [...server.peers][0]!;
  assertEquals(session.remoteAddress, at.address);
  await new Promise((resolve) => setTimeout(resolve, random(5)));
  await writer.kill("SIGKILL");
  const error = await session.closed;
  assert(error === undefined || error instanceof rpc.StreamClosedError, `It ended with ${error}`);
  const flushed = new Uint32Array(Deno.readFileSync(`${at.path}.tally`).buffer)[0]!;
  assert(heard.seen.length >= flushed, `${flushed} were flushed, and ${heard.seen.length} arrived`);
  assertEquals([onError.seen, mappings()], [[], []]);
  const names = [...Deno.readDirSync(at.folder)].map(({ name }) => name);
  assertEquals(names.sort(), ["socket", "socket.tally"]);
  return { arrived: heard.seen.length, isInside: /inside a message/.test(`${error}`) };
}

/** Some are dropped in the handshake, some with calls in flight, and the rest close in order. */
async function churn(links: number): Promise<void> {
  using at = place();
  await using server = await bus.expose(at.address, { echo: (value: unknown) => value });
  await Promise.all(times(20, async () => {
    for (let index = 0; index < links / 20; index++) {
      const fate = random(4);
      const stop = new AbortController();
      const timer = setTimeout(() => fate === 0 && stop.abort(), random(3));
      const connection = await bus.connect(at.address, { signal: stop.signal })
        .catch((error) => assert(error === stop.signal.reason, error));
      clearTimeout(timer);
      if (!connection) continue;
      const text = "é".repeat(random(2 ** random(19)));
      const answer = Promise.resolve(connection.get("main").echo!(text));
      if (fate === 1) answer.catch(() => {});
      else assert(await answer === text && connection.remoteAddress === at.address);
      await connection.close(fate === 1 ? { timeout: 0 } : {});
    }
  }));
  await until(() => server.peers.size === 0 && mappings().length === 0);
}

if (Deno.build.os !== "linux") {
  say("skipped: only Linux shares memory");
  Deno.exit();
}

const timers = watchTimers();
// Once for the engine's sake: compiled code and caches are not leaks.
await killWriter("listen");
await churn(200);
const before = { ...await memory(), descriptors: descriptors() };

let [arrived, inside] = [0, 0];
for (let kill = 0; kill < KILLS; kill++) {
  const outcome = await killWriter(kill % 2 ? "listen" : "connect");
  arrived += outcome.arrived;
  inside += Number(outcome.isInside);
}
say(`${KILLS} writers killed, ${inside} inside a message; ${count(arrived)} messages, all whole`);
assert(inside > 0, "No kill fell in the middle of a write");

await churn(LINKS);
const grown = (await memory()).heapUsed - before.heapUsed;
const left = timers.live();
await until(() => descriptors() <= before.descriptors);
say(`${count(LINKS)} links left no mapping or descriptor; the heap grew ${megabytes(grown)}`);
assertEquals([grown < 3e6, left], [true, []]);
