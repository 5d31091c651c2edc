// deno-lint-ignore-file no-import-prefix
/** `validated`, with real schemas, over RPC and the bus. */

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as v from "npm:valibot@1.6.0";
import { z } from "npm:zod@4.6.7";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { ArgumentError, validated } from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { withRawServer } from "../support/raw_peer.ts";
import { same } from "../support/types.ts";

const slowly = z.string().refine((text) => Promise.resolve(text !== "taken"), "It is taken");

async function onBus<T extends object>(service: T) {
  const stack = new AsyncDisposableStack();
  const server = stack.use(await bus.listen(LOOPBACK, (peer) => void peer.bind("it", service)));
  const remote = stack.use(await bus.connect(server.address)).get<T>("it");
  return { remote, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

async function onRpc(service: object) {
  const stack = new AsyncDisposableStack();
  const server = stack.use(await rpc.listen(LOOPBACK, service));
  const { remote } = stack.use(await rpc.connect(server.address));
  return { remote, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

for (
  const [name, { currentCall }, serve] of [["RPC", rpc, onRpc], ["the bus", bus, onBus]] as const
) {
  const start = serve as typeof onRpc;

  Deno.test(`over ${name}, a handler gets parsed values, and a caller the issues`, async () => {
    const item = { zod: z.object({ count: z.number() }), valibot: v.object({ count: v.number() }) };
    const echo = (...values: unknown[]) => values;
    await using both = await start({
      zod: validated([z.string().trim(), z.array(item.zod).default([])], echo),
      valibot: validated(
        [v.pipe(v.string(), v.trim()), v.optional(v.array(item.valibot), [])],
        echo,
      ),
    });
    for (const method of [both.remote.zod!, both.remote.valibot!]) {
      assertEquals(await method(" a "), ["a", []]);
      assertEquals(await method("a", [{ count: 1, isAdmin: true }]), ["a", [{ count: 1 }]]);
      const wrong = () => method(5, [{ count: 1 }, { count: "x" }]);
      const { issues } = await assertRejects(
        wrong,
        ArgumentError,
        'argument 1 at "1.count": Invalid',
      );
      assertEquals(issues!.map(({ path }) => path), [[0], [1, 1, "count"]]);
      assertEquals(Object.keys(issues![0]!), ["message", "path"]);
      const extra = await assertRejects(() => method("a", [], true), ArgumentError, "at most 2");
      assertEquals(extra.issues![0]!.path, [2]);
    }
  });

  Deno.test(`over ${name}, an async schema leaves this and currentCall as they were`, async () => {
    class Names {
      prefix = "Dr ";
      zod = validated([slowly], function (this: Names, text) {
        return `${currentCall().method} ${this.prefix}${text}`;
      });
      valibot = validated(
        [v.pipeAsync(
          v.string(),
          v.checkAsync((text) => Promise.resolve(text !== "taken"), "It is taken"),
        )],
        (text) => `${currentCall().method} ${this.prefix}${text}`,
      );
    }
    await using both = await start(new Names());
    for (const method of ["zod", "valibot"]) {
      assertEquals(await both.remote[method]!("Who"), `${method} Dr Who`);
      const { issues } = await assertRejects(() => both.remote[method]!("taken"), ArgumentError);
      assertEquals(issues, [{ message: "It is taken", path: [0] }]);
    }
  });

  Deno.test(`over ${name}, a flood of issues comes back cut short`, async () => {
    await using both = await start({ sum: validated([v.array(v.number())], () => 0) });
    const flood = () => both.remote.sum!(Array(500).fill("x".repeat(2000)));
    const { issues, message } = await assertRejects(flood, ArgumentError, "and more");
    assertEquals([issues!.length, issues![0]!.message.length], [100, 1000]);
    assert(message.length < 4000);
  });
}

Deno.test("on the bus, a validated generator streams, with a block or by reference", async () => {
  await using both = await onBus({
    count: validated([z.number().default(2)], function* (length) {
      for (let index = 0; index < length; index++) yield index;
    }),
    spell: validated([slowly], async function* (text) {
      yield bus.currentCall().method;
      yield* text;
    }),
  });
  const { remote } = both;
  assertEquals(await Array.fromAsync(remote.count(3)), [0, 1, 2]);
  assertEquals(await Array.fromAsync(remote.count()), [0, 1]);
  assertEquals(await Array.fromAsync(await remote.count(1)), [0]);
  assertEquals(await Array.fromAsync(remote.spell("ab")), ["spell", "a", "b"]);
  await assertRejects(() => Array.fromAsync(remote.spell("taken")), ArgumentError);
  await assertRejects(() => remote.count("x" as never), ArgumentError);
});

Deno.test("on the bus, a block follows the parsed values, and reaches only a handler that names it", async () => {
  await using both = await onBus({
    twice: validated([z.number().default(7)], async (n: number, each: (n: number) => unknown) => {
      return [await each(n), await each(n)];
    }),
    plain: validated([z.number()], (n, isAdmin = false) => [n, isAdmin]),
  });
  const { remote } = both;
  const untyped = remote as unknown as rpc.Remote<rpc.UntypedApi>;
  assertEquals(await remote.twice(1, bus.block((n: number) => n + 1)), [2, 2]);
  assertEquals(await remote.twice(1, (n: number) => n + 2), [3, 3]);
  assertEquals(await untyped.twice!(bus.block((n: number) => n)), [7, 7]);
  await assertRejects(() => untyped.twice!(1, "no function"), ArgumentError);
  assertEquals(await untyped.plain!(1, bus.block(() => {})), [1, false]);
  await assertRejects(() => untyped.plain!(1, () => {}), ArgumentError);
});

Deno.test("a caller's types are the schemas' inputs, and a handler's their outputs", async () => {
  const length = z.string().transform((text) => text.length);
  const handlers = {
    measure: validated([length, v.optional(v.boolean(), false)], (size, isExact) => {
      same<[typeof size, typeof isExact], [number, boolean]>(true);
      return size;
    }),
  };
  same<Parameters<typeof handlers.measure>, [string, (boolean | undefined)?]>(true);
  await using server = await rpc.listen(LOOPBACK, handlers);
  await using session = await rpc.connect<typeof handlers>(server.address);
  const size = await session.remote.measure("abc");
  same<typeof size, number>(true);
  // With no async schema, it is as synchronous as its handler.
  assertEquals([size, handlers.measure("ab")], [3, 2]);
  // @ts-expect-error The input is a string.
  await assertRejects(() => session.call("measure", 3), ArgumentError);
});

Deno.test("what is no list of schemas is refused at once", () => {
  for (const schemas of [z.number(), [Number], [undefined], undefined]) {
    assertThrows(() => validated(schemas as never, () => {}), TypeError, "Standard Schemas");
  }
});

Deno.test("a peer's issues of another shape are left in the error's data", async () => {
  await using both = await withRawServer(rpc.connect);
  const call = assertRejects(() => both.client.call("f"), ArgumentError);
  await both.raw.next();
  await both.raw.send([1, 1, ArgumentError.code, ["no", [{ message: "x", path: 5 }]]]);
  const { issues, data } = await call;
  assertEquals([issues, data], [undefined, [[{ message: "x", path: 5 }]]]);
});
