/** Ports, WebSockets, shared memory and NATS carry bytes to and from the releases that have them. */

import { assertEquals, assertRejects } from "@std/assert";
import { Buffer } from "node:buffer";
import type { Target } from "../../bus/mod.ts";
import { range, tap } from "../bus/streams_kit.ts";
import { recorder } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { natsWorld } from "./nats_world.ts";
import { testsWith } from "./peers.ts";
import { bothWays, type Packbus } from "./release.ts";

const test = await testsWith("release");
const withNats = await testsWith("release", "nats-server");
const echo = <T>(value: T) => value;
const blob = new Uint8Array(5 << 20).map((_, index) => index % 251);

test(
  "a port and a WebSocket carry large calls, and close cleanly",
  bothWays(async (server, client) => {
    const { port1, port2 } = new MessageChannel();
    await using listener = await server.rpc.listen(["ws://127.0.0.1:0/", port1], { echo });
    for (const target of [port2, listener.address]) {
      const session = await client.rpc.connect(target);
      assertEquals(Buffer.compare(await session.call("echo", blob) as Uint8Array, blob), 0);
      const peers = [...listener.peers];
      await session.close();
      assertEquals([await session.closed, await peers[0]!.closed], [undefined, undefined]);
    }
  }),
);

/** Uses the bus in each way that loads a link, closes it, and gives the address that it reached. */
async function useBus(server: Packbus, served: Target, client: Packbus, dialled: Target) {
  const onError = recorder();
  const service = { echo, run: (action: () => Promise<bigint>) => action() };
  await using listener = await server.bus.expose(served, service, { onError });
  await using api = await client.bus.wrap<typeof service>(dialled, { onError });
  assertEquals(await Promise.all(range(500).map((n) => api.echo(n))), range(500));
  assertEquals(Buffer.compare(await api.echo(blob) as Uint8Array, blob), 0);
  assertEquals(await api.run(() => Promise.resolve(1n)), 1n);
  const items = await api.echo(tap(3000).stream) as ReadableStream<number>;
  assertEquals(await Array.fromAsync(items), range(3000));
  const [near, far] = [client.bus.connectionOf(api), [...listener.peers][0]!];
  const { remoteAddress } = near;
  await near.close();
  assertEquals([await near.closed, await far.closed, onError.seen], [undefined, undefined, []]);
  return remoteAddress;
}

test(
  "the bus crosses a port and a WebSocket",
  bothWays(async (server, client) => {
    const { port1, port2 } = new MessageChannel();
    await useBus(server, port1, client, port2);
    await using listener = await server.bus.expose("ws://127.0.0.1:0/", { echo });
    await using api = await client.bus.wrap(listener.address);
    assertEquals(await api.echo!(new Set([1n])), new Set([1n]));
  }, "0.2"),
);

if (Deno.build.os === "linux") {
  test(
    "RPC and the bus move to shared memory",
    bothWays(async (server, client) => {
      using dir = tempDir();
      const address = `shm://${dir.path}/s`;
      assertEquals(await useBus(server, address, client, address), address);
      await using _listener = await server.rpc.listen(address, { echo });
      await using session = await client.rpc.connect(address);
      assertEquals(Buffer.compare(await session.call("echo", blob) as Uint8Array, blob), 0);
      assertEquals(session.remoteAddress, address);
    }, "0.2"),
  );
}

withNats(
  "the bus crosses NATS, in many frames",
  bothWays(async (server, client) => {
    await using world = await natsWorld("max_payload: 16384");
    const served = server.nats.nats(await world.connect(), "api");
    await useBus(server, served, client, client.nats.nats(await world.connect(), "api"));
  }, "0.2"),
);

withNats(
  "RPC over NATS calls, fails, calls back and broadcasts",
  bothWays(async (server, client) => {
    await using world = await natsWorld();
    const note = recorder();
    await using _listener = await server.rpc.listen(
      server.nats.nats(await world.connect(), "math"),
      {
        note,
        ask: (n: number) => server.rpc.currentCall().session.call("double", n),
      },
    );
    const connection = await world.connect();
    const handlers = { double: (n: number) => n * 2 };
    await using session = await client.rpc.connect(client.nats.nats(connection, "math"), {
      handlers,
    });
    assertEquals(await session.call("ask", 21), 42);
    await assertRejects(() => session.call("missing"), client.rpc.NoMethodError, "missing");
    await using everyone = await client.rpc.connect(
      client.nats.nats(connection, "math", { broadcast: true }),
    );
    everyone.notify("note", "hello");
    assertEquals(await note.nth(), "hello");
  }, "0.2"),
);
