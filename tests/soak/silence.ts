/** Links that go silent again and again under load, which only the heartbeat can replace. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { descriptors, watchTimers } from "../support/leftovers.ts";
import { seeded } from "../support/random.ts";
import { silentRelay } from "../support/silent_relay.ts";
import { count, IS_SHORT, say, SEED } from "./scale.ts";

const SILENCES = IS_SHORT ? 4 : 60;
const CLIENTS = 8;

class Token extends bus.Controller {
  read = (id: number) => id;
}

async function silences(target: string, rounds: number): Promise<string> {
  const random = seeded(SEED);
  const ran = new Set<number>();
  const stray: unknown[] = [];
  const once = (id: number) => (ran.has(id) ? stray.push(`${id} ran twice`) : ran.add(id), id);
  const service = { echo: once, token: (id: number) => (once(id), new Token()) };
  // No call has a deadline, so each one on a silent link depends on the heartbeat to end it.
  const options = {
    heartbeat: { interval: 40, timeout: 200 },
    timeout: Infinity,
    onError: (error: unknown) => void stray.push(error),
  };
  const redialling = { ...options, reconnect: { minDelay: 5, maxDelay: 20 }, connectTimeout: 1000 };
  await using stack = new AsyncDisposableStack();
  const servers = [
    stack.use(await rpc.listen(target, service, options)),
    stack.use(await bus.listen(target, (peer) => void peer.bind("it", service), options)),
  ] as const;
  const relays = servers.map(({ address }) => stack.use(silentRelay(address)));
  const [rpcAddress, busAddress] = relays.map(({ address }) => address) as [string, string];

  const pool = stack.use(new rpc.SessionPool({ ...options, connectTimeout: 1000 }));
  const callers = [async (id: number) => (await pool.get(rpcAddress)).call("echo", id)];
  const connections: bus.Connection[] = [];
  for (let left = CLIENTS; left > 0; left--) {
    const session = stack.use(await rpc.connect(rpcAddress, redialling));
    const connection = stack.use(await bus.connect(busAddress, redialling));
    connections.push(connection);
    callers.push((id) => session.call("echo", id), async (id) => {
      using token = await connection.get<typeof service>("it").token(id);
      return await token.read(id);
    });
  }

  let next = 0, lost = 0, isOver = false;
  /** For each caller, the id of its latest answer. */
  const latest = callers.map(() => -1);
  const calling = callers.map(async (call, index) => {
    while (!isOver) {
      const id = next++;
      await call(id).then((answer) => assertEquals(answer, latest[index] = id), (error) => {
        assert(error instanceof rpc.RpcError, Deno.inspect(error));
        if (error.message.includes("heartbeat")) lost++;
      });
    }
  });
  for (let round = 0; round <= rounds; round++) {
    const mark = next + random(2000);
    await until(() => latest.every((id) => id > mark), 60_000);
    if (round < rounds) relays.forEach((relay) => relay.silence());
  }
  isOver = true;
  await Promise.all(calling);
  assert(lost >= rounds * callers.length, `Only ${lost} calls failed by the heartbeat`);
  await until(() =>
    servers[0].peers.size === CLIENTS + 1 && servers[1].peers.size === CLIENTS &&
    [...connections, ...servers[1].peers].every(({ tables }) =>
      tables.exports + tables.incoming + tables.outgoing === 0
    )
  );
  assertEquals(stray, []);
  return `${count(next)} calls, of which the heartbeat ended ${count(lost)}`;
}

const timers = watchTimers();
// The runtime keeps a few descriptors from its first sockets.
for (const target of [LOOPBACK, "ws://127.0.0.1:0"]) await silences(target, 0);
const before = descriptors();
for (const target of [LOOPBACK, "ws://127.0.0.1:0"]) {
  const outcome = await silences(target, SILENCES);
  say(`${SILENCES} silences over ${new URL(target).protocol}// ${outcome}; every link came back`);
}
await until(() => descriptors() <= before);
assertEquals(timers.live(), []);
