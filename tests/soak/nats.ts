/** Three NATS nodes and four instances under load: restarted, and then killed in turn. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { natsNode, type NatsServer } from "../interop/nats_server.ts";
import { client, subscriptionsOf } from "../interop/nats_world.ts";
import { until } from "../support/events.ts";
import { denoScript, run, start, tempDir } from "../support/processes.ts";
import type { Service } from "./nats_instance.ts";
import { count, IS_SHORT, say, times } from "./scale.ts";

const ROUNDS = IS_SHORT ? 3 : 24;
const CALLS_BETWEEN = IS_SHORT ? 500 : 3000;
const BALLAST = [0, 100, 100, 100, 100, 100, 100, 20_000].map((size) => new Uint8Array(size));

if (!await run(["nats-server", "--version"]).then(() => true, () => false)) {
  say("skipped: install NATS (apt-get install nats-server)");
  Deno.exit(Deno.env.get("CI") ? 1 : 0);
}

using dir = tempDir();
await using processes = new AsyncDisposableStack();
const nodes: NatsServer[] = [];
while (nodes.length < 3) nodes.push(processes.use(await natsNode(nodes)));
const addresses = (first: number) => times(3, (next) => nodes[(first + next) % 3]!.address);

let launched = 0;
async function launch() {
  const args = [addresses(launched).join(), `${dir.path}/${launched++}`];
  const instance = processes.use(start(denoScript("tests/soak/nats_instance.ts", args)));
  await instance.line();
  return instance;
}

/** It must have let go of everything, and end by itself. */
async function stop(instance: Awaited<ReturnType<typeof launch>>): Promise<void> {
  await instance.tell("stop");
  assertEquals([await instance.line(), (await instance.status).code], ["[0,0,0]", 0]);
}

const instances = await Promise.all(times(4, launch));
const connections = await Promise.all(times(3, (node) =>
  client.connect({
    servers: addresses(node),
    ...{ noRandomize: true, reconnectTimeWait: 50, maxReconnectAttempts: -1 },
  })));

type Caller = { protocol: string; peer: rpc.Peer; work: Service["work"] };
const callers: Caller[] = [];
for (const connection of connections) {
  const target = nats(connection, "soak");
  const session = await rpc.connect<Service>(target, { timeout: 2000 });
  callers.push({ protocol: "rpc", peer: session, work: session.remote.work });
  for (const _ of times(2, String)) {
    // With no timeout, only the end of its connection can settle a call that was lost.
    const api = await bus.wrap<Service>(target, { reconnect: { minDelay: 10, maxDelay: 200 } });
    callers.push({
      protocol: "bus",
      peer: bus.connectionOf(api),
      work: (...args) => api.work(...args),
    });
  }
}

/** For each call, "ok" or its error's name. */
const outcomes: (string | undefined)[] = [];
const answered = new Map(callers.map((caller) => [caller, 0]));
let failures: Record<string, number> = {};
let isOver = false;
const lanes = callers.flatMap((caller) =>
  times(caller.protocol === "rpc" ? 16 : 4, async () => {
    while (!isOver) {
      const call = outcomes.push(undefined) - 1;
      const ballast = BALLAST[call % BALLAST.length]!;
      try {
        assertEquals(await caller.work(call, ballast), [call, ballast.length]);
        outcomes[call] = "ok";
        answered.set(caller, answered.get(caller)! + 1);
      } catch (error) {
        if (!(error instanceof rpc.RpcError)) throw error;
        const kind = `${caller.protocol} ${outcomes[call] = error.name}`;
        failures[kind] = (failures[kind] ?? 0) + 1;
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
    }
  })
);

/** Waits until every caller is being served again, and more calls have been made. */
async function recovery(): Promise<void> {
  const [before, mark] = [new Map(answered), outcomes.length + CALLS_BETWEEN];
  const isServed = (caller: Caller) => answered.get(caller)! > before.get(caller)! + 20;
  await until(() => outcomes.length > mark && callers.every(isServed), 60_000, 10);
}

/** Waits for the calls made so far, and gives the failures since the last time. */
async function settled(): Promise<Record<string, number>> {
  const mark = outcomes.length;
  await until(() => !outcomes.slice(0, mark).includes(undefined), 60_000, 10);
  const seen = failures;
  failures = {};
  return seen;
}

await recovery();
await settled();
for (let round = 0; round < ROUNDS; round++) {
  instances.push(await launch());
  await stop(instances.shift()!);
  await recovery();
}
const restarting = await settled();
say(`${ROUNDS} restarts of an instance failed these calls: ${JSON.stringify(restarting)}`);
assertEquals(Object.keys(restarting).filter((kind) => kind.startsWith("rpc")), []);

for (let round = 0; round < ROUNDS; round++) {
  await instances.shift()!.kill();
  instances.push(await launch());
  await recovery();
  const node = nodes[round % 3]!;
  await node.kill();
  await recovery();
  nodes[round % 3] = processes.use(await natsNode(nodes.filter((each) => each !== node), node));
}
await recovery();
isOver = true;
await Promise.all(lanes);
say(`${ROUNDS} kills each of an instance and a node failed these: ${JSON.stringify(failures)}`);
assert(failures["rpc TimeoutError"]! > 0, "No kill hit a call");

await Promise.all(callers.map(({ peer }) => peer.close()));
assertEquals(connections.map(subscriptionsOf), [0, 0, 0]);
await Promise.all([...instances.map(stop), ...connections.map((each) => each.close())]);

const runs = new Uint8Array(outcomes.length);
for (const file of times(launched, (index) => `${dir.path}/${index}`)) {
  for (const line of Deno.readTextFileSync(file).split("\n").slice(0, -1)) runs[Number(line)]!++;
}
const ALLOWED: Record<string, number[]> = {
  ok: [1],
  ConnectionRefusedError: [0],
  ServerBusyError: [0],
  StreamClosedError: [0, 1],
  TimeoutError: [0, 1],
};
outcomes.forEach((outcome, call) => {
  assert(ALLOWED[outcome!]?.includes(runs[call]!), `${outcome} after ${runs[call]} runs`);
});
say(
  `${count(outcomes.length)} calls settled; none ran twice, nor once if it was said not to start`,
);
