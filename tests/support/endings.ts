/** Short conversations that are broken off at a random point, and closed at once. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { endpointOf } from "../../rpc/core/peer_handle.ts";
import { never } from "./events.ts";
import { watchTimers } from "./leftovers.ts";
import { tempDir } from "./processes.ts";
import { ca, identity } from "./tls.ts";

const service = {
  echo: (value: unknown) => value,
  never,
  run: (action: () => unknown) => action(),
  *items() {
    for (let item = 0; item < 5; item++) yield item;
  },
};
type Peer = rpc.Session | bus.Connection;

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));
const cut = (peer?: Peer) => peer && void endpointOf(peer).channel?.link.close();
const halfClose = (peer?: Peer) =>
  peer && void endpointOf(peer).channel?.link.closeWrite?.().catch(() => {});

/** One conversation. Every call must settle with an answer or a typed error, and no timer stay. */
export async function endAtRandom(random: (bound: number) => number): Promise<void> {
  const pick = <T>(...choices: T[]) => choices[random(choices.length)]!;
  using dir = tempDir();
  using timers = watchTimers();
  const isBus = random(2) === 0;
  const scheme = pick("tcp", "tcp", "unix", "unix", "tls", "ws", isBus ? "tcp" : "udp");
  const address = scheme === "unix" ? `unix://${dir.path}/s` : `${scheme}://127.0.0.1:0`;
  const failures: unknown[] = [];
  const shared = {
    timeout: pick(5, 30_000),
    onError: (error: unknown) => void failures.push(error),
  };
  const listening = { ...shared, tls: identity, maxCallsInProgress: pick(2, 1024) };
  const dialling = { ...shared, tls: { ca }, reconnect: pick(undefined, { minDelay: 1 }) };
  const server = isBus
    ? await bus.listen(address, (connection) => connection.bind("service", service), listening)
    : await rpc.listen(address, service, listening);
  const client = await (isBus ? bus : rpc).connect(server.address, dialling);
  const remote = ("get" in client ? client.get("service") : client.remote) as Record<
    keyof typeof service,
    (...args: unknown[]) => Promise<unknown> & AsyncIterable<unknown>
  >;
  const farEnd = () => [...server.peers as Set<Peer>][0];

  const started: Promise<unknown>[] = [];
  const begin = (action: () => unknown) =>
    started.push(
      new Promise((resolve) => resolve(action())).catch((error) => failures.push(error)),
    );
  const traffic = [
    () => remote.echo(1),
    () => remote.echo(new Uint8Array(scheme === "udp" ? 8000 : 300_000)),
    () => remote.never(),
    () => "notify" in client ? client.notify("echo", 1) : remote.run(() => 1),
    () => isBus ? Array.fromAsync(remote.items()) : client.flush(),
  ];
  const faults = [
    () => cut(farEnd()),
    () => cut(client),
    () => halfClose(farEnd()),
    () => halfClose(client),
    () => farEnd()?.close({ timeout: pick(0, 20) }),
    () => client.drain({ timeout: pick(0, 20) }),
    () => server.close({ timeout: pick(0, 20) }),
  ];
  for (let steps = random(24); steps > 0; steps--) {
    begin(pick(...random(5) === 0 ? faults : traffic));
    await pick(nextTurn, () => {})();
  }
  const timeout = pick(0, 20);
  await Promise.all([client.close({ timeout }), server.close({ timeout })]);
  await Promise.all(started);
  // A failure that nobody listens for is reported one turn later.
  await new Promise((resolve) => setTimeout(resolve, 0));

  const story = `${isBus ? "bus" : "rpc"} over ${scheme}`;
  assertEquals(timers.live(), [], story);
  for (const error of failures) {
    assert(error instanceof rpc.RpcError, `${story}: ${Deno.inspect(error)}`);
  }
}
