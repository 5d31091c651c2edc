/** Many idle connections, and a server that runs out of descriptors. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { until } from "../support/events.ts";
import { launch } from "./launch.ts";
import { count, IS_SHORT, say } from "./scale.ts";
import type { Service } from "./server.ts";

const CONNECTIONS = 5000;

for (const part of ["rpc", "bus"] as const) {
  await using server = await launch();
  const open = async () => {
    if (part === "rpc") {
      const session = await rpc.connect<Service>(server.rpcAddress);
      return (await session.call("size", "x".repeat(1000)), session);
    }
    const connection = await bus.connect(server.busAddress);
    return (await connection.get<Service>("service").size("x".repeat(1000)), connection);
  };
  await (await open()).close();
  const before = await server.usage();
  const peers = [];
  while (peers.length < CONNECTIONS) {
    peers.push(...await Promise.all(Array.from({ length: 50 }, open)));
  }
  const held = await server.usage();
  const managed = (held.heapUsed + held.external - before.heapUsed - before.external) / CONNECTIONS;
  const resident = (held.rss - before.rss) / CONNECTIONS;
  say(
    `${count(CONNECTIONS)} idle ${part} connections: ${
      (managed / 1000).toFixed(1)
    } kB each of heap and buffers, ${(resident / 1000).toFixed(1)} kB resident`,
  );
  assert(held.peers === CONNECTIONS + 1 && managed < 30_000);
  // The allocator makes this vary, so only the full soak holds us to it.
  assert(IS_SHORT || resident < 30_000);
  await Promise.all(peers.map((peer) => peer.close()));
  // The process opens one socket pair for itself along the way, however many connections it has.
  await until(async () => (await server.usage()).descriptors <= before.descriptors + 2);
}

await using server = await launch(undefined, ["sh", "-c", 'ulimit -n 64 && exec "$@"', "-"]);
await using first = await rpc.connect<Service>(server.rpcAddress);
await first.call("ignore");
// Each waits in the listen queue until an earlier one has closed and freed a descriptor.
const sessions = await Promise.all(
  Array.from({ length: 200 }, () => rpc.connect<Service>(server.rpcAddress)),
);
await Promise.all(sessions.map((session) => session.call("ignore").then(() => session.close())));
assertEquals((await first.call("usage")).errors, ["TransportError"]);
say("with 64 descriptors, the server reported the shortage and then served all of 200 clients");
