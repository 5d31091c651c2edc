/** Interleaves send, re-send, release and close at random, while delivery is held back. */

import { assertEquals, assertInstanceOf } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { seeded } from "../support/random.ts";
import { EMPTY } from "./harness.ts";
import { heldPipe, settle } from "./held_pipes.ts";

class Thing extends bus.Controller {
  constructor(readonly number: number) {
    super();
  }
  which() {
    return this.number;
  }
}

type Hold = { proxy: bus.Remote<Thing>; number: number };

async function simulate(seed: number): Promise<number> {
  const random = seeded(seed);
  const pipes = [heldPipe(), heldPipe()] as const;
  const sides = [0, 1].map((side) => ({
    things: [0, 1, 2].map((index) => new Thing(side * 3 + index)),
    holds: [] as Hold[],
  }));
  const inbox = (side: number) => ({
    take: (proxy: bus.Remote<Thing>, number: number) =>
      void sides[side]!.holds.push({ proxy, number }),
    owns: (thing: Thing, number: number) => thing === sides[side]!.things[number % 3],
  });
  const options = { onError: (error: unknown) => assertEquals(error, undefined) };
  const server = await bus.listen(
    { readable: pipes[0].readable, writable: pipes[1].writable },
    (connection) => void connection.bind("inbox", inbox(1)),
    options,
  );
  const client = await bus.connect(
    { readable: pipes[1].readable, writable: pipes[0].writable },
    options,
  );
  client.bind("inbox", inbox(0));
  const ends = [client, ...server.peers];

  const cuts = seed % 3 === 0;
  const checks: Promise<void>[] = [];
  const expect = (call: Promise<unknown>, expected: unknown) =>
    checks.push(call.then((result) => assertEquals(result, expected), (error) => {
      if (!cuts) throw error;
      assertInstanceOf(error, bus.StreamClosedError);
    }));
  for (let step = 0; step < 150; step++) {
    const side = random(2);
    const { things, holds } = sides[side]!;
    const peer = ends[side]!.get("inbox");
    const [thing, hold] = [things[random(3)]!, holds[random(holds.length || 1)]];
    const action = random(8);
    if (action < 2) expect(peer.take!(thing, thing.number), null);
    else if (action === 2 && hold) expect(hold.proxy.which(), hold.number);
    else if (action === 3 && hold) expect(peer.owns!(hold.proxy, hold.number), true);
    else if (action < 6) holds.splice(random(holds.length || 1), 1)[0]?.proxy[Symbol.dispose]();
    else pipes[side]!.deliver(1 + random(300));
    if (random(2)) await settle();
  }
  if (cuts) {
    const closing = client.close({ timeout: 0 });
    pipes.forEach((pipe) => pipe.cut());
    await Promise.all([closing, ends[1]!.closed]);
  }
  for (let busy = !cuts; busy;) {
    for (const { holds } of sides) for (const { proxy } of holds.splice(0)) proxy[Symbol.dispose]();
    await settle();
    busy = pipes.filter((pipe) => pipe.deliver(1e6)).length > 0;
    await settle();
  }
  await Promise.all(checks);
  assertEquals(ends.map(({ tables }) => tables), [EMPTY, EMPTY], `seed ${seed}`);
  pipes.forEach((pipe) => pipe.cut());
  await Promise.all([client.closed, server.close()]);
  return checks.length;
}

Deno.test("whatever the order, a held proxy works and no table leaks", async () => {
  let checks = 0;
  for (let seed = 1; seed <= 90; seed++) checks += await simulate(seed);
  assertEquals(checks > 3000, true);
});
