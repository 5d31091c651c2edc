/** Mixed calls through faulty relays to a server that is killed, and what is left afterwards. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { drained } from "../bus/harness.ts";
import { until } from "../support/events.ts";
import { descriptors, watchTimers } from "../support/leftovers.ts";
import { tempDir } from "../support/processes.ts";
import { seeded } from "../support/random.ts";
import { launch } from "./launch.ts";
import { startRelay } from "./relay.ts";
import { streamOrPipeline } from "./flows.ts";
import { count, IS_SHORT, megabytes, memory, say, SEED, timed } from "./scale.ts";
import type { Service } from "./server.ts";

const CALLS = IS_SHORT ? 60_000 : 1_000_000;
const KILLS = IS_SHORT ? 2 : 10;
const LANES = 256;

async function storm(calls: number, kills: number, quiet: boolean): Promise<void> {
  using dir = tempDir();
  const random = seeded(SEED);
  const args = [`unix://${dir.path}/rpc`, `unix://${dir.path}/bus`, `${dir.path}/tally`];
  Deno.writeFileSync(args[2]!, new Uint8Array(calls));
  let server = await launch(args);
  const relays = [
    startRelay(`${dir.path}/rpc`, random),
    startRelay(`${dir.path}/bus`, random),
  ] as const;
  const stray: unknown[] = [];
  const options = {
    timeout: 300,
    reconnect: { minDelay: 5, maxDelay: 50 },
    onError: (error: unknown) => void stray.push(error),
  };
  const handlers = { same: (id: number) => id };
  const sessions = await Promise.all(
    [0, 1].map(() => rpc.connect<Service>(relays[0].address, { ...options, handlers })),
  );
  const connections = await Promise.all([0, 1].map(() => bus.connect(relays[1].address, options)));
  const exact = await bus.connect(relays[1].address, { ...options, values: "exact" });

  const ownError = (id: number) => (error: Error) =>
    error.message === `${id}` ? id : Promise.reject(error);
  async function call(id: number, lane: number): Promise<unknown> {
    const remote = sessions[lane % 2]!.remote;
    const service = connections[lane % 2]!.get<Service>("service");
    const kind = random(21);
    if (kind === 20) return await streamOrPipeline(exact.get<Service>("service"), id, random(6));
    if (kind < 12) {
      const text = "é".repeat(random(50) === 0 ? 5000 : random(40));
      const [answer, echoed] = await (kind < 6 ? remote : service).echo(id, text);
      return echoed === text ? answer : -1;
    }
    if (kind < 14) return (kind === 12 ? remote : service).later(id);
    if (kind < 16) return (kind === 14 ? remote : service).fail(id).catch(ownError(id));
    if (kind === 16) return remote.back(id);
    if (kind === 17) return service.run(id, (same) => same);
    if (kind === 18) return (await Array.fromAsync(service.items(id)))[1];
    using token = await service.token(id);
    return await token.read();
  }

  const settled = new Uint8Array(calls);
  const answered = new Uint8Array(calls);
  const errors = new Map<string, number>();
  let next = 0, killed = 0;
  await Promise.all(Array.from({ length: LANES }, async (_, lane) => {
    for (let id; (id = next++) < calls;) {
      const own = id;
      if (own > 0 && own % Math.ceil(calls / (kills + 1)) === 0) {
        await server.kill("SIGKILL");
        server = await launch(args);
        killed++;
      }
      await call(own, lane).then((answer) => {
        assertEquals(answer, own);
        answered[own] = 1;
      }, (error) => {
        assert(error instanceof rpc.RpcError, `Call ${own} failed with ${Deno.inspect(error)}`);
        errors.set(error.name, (errors.get(error.name) ?? 0) + 1);
      });
      settled[own]!++;
    }
  }));
  const runs = Deno.readFileSync(args[2]!);
  assert(settled.every((times) => times === 1), "A call did not settle exactly once");
  assert(
    runs.every((times, id) => times <= 1 && times >= answered[id]!),
    "A handler ran twice, or never",
  );
  assertEquals(stray.filter((error) => !(error instanceof rpc.TransportError)), []);

  relays.forEach((relay) => relay.calm());
  await until(async () => (await memory(), await server.usage()).tables === 0);
  await drained(...connections, exact);
  await Promise.all([...sessions, ...connections, exact].map((peer) => peer.close()));
  await Promise.all(relays.map((relay) => relay.close()));
  await server.kill();
  if (quiet) return;
  const faults = Object.keys(relays[0].faults).map((name) =>
    `${count(relays.reduce((sum, { faults }) => sum + Object(faults)[name], 0))} ${name}`
  );
  say(`${count(calls)} calls through ${faults.join(", ")} and ${killed} kills`);
  const failures = [...errors].map(([name, times]) => `${count(times)} ${name}`).join(", ");
  say(
    `${
      count(answered.reduce((sum, one) => sum + one, 0))
    } got their own answer; ${failures}; none ran twice`,
  );
}

async function references(): Promise<void> {
  await using server = await launch();
  await using connection = await bus.connect(server.busAddress);
  const service = connection.get<Service>("service");
  const round = async () => {
    for (let batch = 0; batch < 100; batch++) {
      const tokens = await service.tokens(1000);
      if (batch % 2 === 0) { for (const token of tokens) token[Symbol.dispose](); }
    }
    await drained(connection);
    await until(async () => (await server.usage()).tables === 0);
    return [await memory(), await server.usage()] as const;
  };
  const [before, after] = [await round(), await round()];
  const grown = [0, 1].map((side) => after[side]!.heapUsed - before[side]!.heapUsed);
  say(
    `100,000 references, half disposed of and half dropped: tables empty, heaps grew ${
      grown.map(megabytes).join(" and ")
    }`,
  );
  assert(grown.every((bytes) => bytes < 2e6) && after[1].peers === before[1].peers);
}

const timers = watchTimers();
// Once for the engine's sake: compiled code and caches are not leaks.
await storm(30_000, 1, true);
const before = { ...await memory(), descriptors: descriptors() };
const [, ms] = await timed(() => storm(CALLS, KILLS, false));
const grown = (await memory()).heapUsed - before.heapUsed;
const left = timers.live();
// The runtime frees a closed socket's descriptor a moment later.
await until(() => descriptors() === before.descriptors);
say(
  `in ${count(ms / 1000)} s; the heap grew ${megabytes(grown)}, descriptors ${
    descriptors() - before.descriptors
  }, timers ${left.length}`,
);
assertEquals([grown < 3e6, left], [true, []]);
await references();
