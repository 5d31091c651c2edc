/** Whom a UDP client listens to, and where a server is found. */

import { assertEquals } from "@std/assert";
import { createSocket } from "node:dgram";
import dns from "node:dns/promises";
import { pack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { recorder } from "../support/events.ts";

const handlers = { echo: (value: unknown) => value };
const portOf = (address: string) => Number(new URL(address).port);
/** Other systems have one address for loopback. */
const ignore = Deno.build.os !== "linux";

Deno.test("a client drops what a stranger sends it", { ignore }, async () => {
  const [asked, heard] = [recorder<string>(), recorder()];
  const gate = Promise.withResolvers<string>();
  await using server = await rpc.listen("udp://127.0.0.1:0", {
    ask: () => (asked(rpc.currentCall().session.remoteAddress), gate.promise),
  });
  await using session = await rpc.connect(server.address, { handlers: { heard } });
  const call = session.call("ask");
  const client = portOf(await asked.nth());
  // One has the server's host, and the other its port.
  for (const [port, host] of [[0, "127.0.0.1"], [portOf(server.address), "127.0.0.3"]] as const) {
    const stranger = createSocket("udp4");
    await new Promise<void>((resolve) => stranger.bind(port, host, resolve));
    for (const message of [[1, 1, null, "forged"], [2, "heard", ["forged"]]]) {
      await new Promise((resolve) => stranger.send(pack(message), client, "127.0.0.1", resolve));
    }
    await new Promise<void>((resolve) => stranger.close(resolve));
  }
  gate.resolve("true");
  assertEquals([await call, heard.seen], ["true", []]);
});

Deno.test("a client of a wildcard server is answered, by any local name", { ignore }, async () => {
  await using server = await rpc.listen("udp://0.0.0.0:0", handlers, {
    admit: (from) => from.startsWith("udp://127."),
  });
  for (const host of ["127.0.0.1", "127.0.0.2", "0.0.0.0", "localhost"]) {
    await using session = await rpc.connect(`udp://${host}:${portOf(server.address)}`);
    assertEquals(await session.call("echo", host), host);
  }
});

Deno.test("a name with both families is reached, whichever a client tries first", async () => {
  const real = dns.lookup;
  const found = [{ address: "::1", family: 6 }, { address: "127.0.0.1", family: 4 }];
  try {
    Deno.listen({ hostname: "::1", port: 0 }).close();
  } catch {
    found.shift();
  }
  dns.lookup = (() => Promise.resolve(found)) as never;
  try {
    await using server = await rpc.listen("udp://localhost:0", {
      from: () => new URL(rpc.currentCall().session.remoteAddress).hostname.replace(/[[\]]/g, ""),
    });
    for (let turn = 0; turn < 2; turn++) {
      await using session = await rpc.connect(server.address);
      assertEquals(await session.call("from"), found[0]!.address);
      found.reverse();
    }
  } finally {
    dns.lookup = real;
  }
});
