/** With 0.1, streams and read-ahead fall back to one item at a time. */

import { assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { drained } from "../bus/harness.ts";
import { atRest, basin, type Loose, range, tap } from "../bus/streams_kit.ts";
import { LOOPBACK } from "../support/events.ts";
import { testsWith } from "./peers.ts";
import { loadRelease } from "./release.ts";

const test = await testsWith("release");

test("0.1's methods read our streams, write to them, and are not run ahead", async () => {
  const old = (await loadRelease("0.1")).bus;
  let made = 0;
  const methods: Loose = {
    ping() {},
    async take({ stream }, count) {
      using items = stream;
      const taken = [];
      for await (const item of items) if (taken.push(item) === count) break;
      return taken;
    },
    async fill(stream, closes) {
      using inlet = stream;
      for (const item of range(3)) await inlet.write(item);
      if (closes) await inlet.close();
    },
    *rows() {
      for (;;) yield made++;
    },
  };
  await using server = await old.listen(LOOPBACK, (peer) => void peer.bind("main", methods));
  await using wrapped = await bus.wrap(server.address, { readAhead: 100 });
  const api = wrapped as unknown as Loose;
  const source = tap();
  assertEquals(await api.take!({ stream: source.stream }, 3), range(3));
  assertEquals([source.made, source.cancelled.seen.length], [3, 1]);
  const failing = tap(1, () => JSON.parse("{"));
  await assertRejects(() => api.take!({ stream: failing.stream }, 3), SyntaxError);
  for (const closes of [true, false]) {
    const sink = basin();
    await api.fill!(sink.stream, closes);
    assertEquals([await sink.ends.nth() === "closed", sink.items.seen], [closes, range(3)]);
  }
  for await (const _ of api.rows!()) {
    assertEquals(await atRest(api, () => made), 1);
    break;
  }
  await drained(bus.connectionOf(wrapped));
});

test("0.1 loops over our streams, also those of a process that we forward to", async () => {
  const old = (await loadRelease("0.1")).bus;
  const methods = { whole: () => tap(3).stream, inside: () => ({ stream: tap(3).stream }) };
  await using owner = await bus.expose(LOOPBACK, methods);
  await using upstream = await bus.wrap(owner.address);
  await using middle = await bus.expose(LOOPBACK, upstream);
  for (const server of [owner, middle]) {
    await using connection = await old.connect(server.address);
    const api = connection.get("main") as unknown as Loose;
    using awaited = await api.whole!(), inside = (await api.inside!()).stream;
    for (const items of [awaited, inside]) assertEquals(await Array.fromAsync(items), range(3));
    assertEquals(await Array.fromAsync(api.whole!()), range(3));
  }
  await drained(bus.connectionOf(upstream));
});
