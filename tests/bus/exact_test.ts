/** With exact values, what is sent is what arrives. */

import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects } from "@std/assert";
import { deepStrictEqual } from "node:assert";
import { Buffer } from "node:buffer";
import { runInNewContext } from "node:vm";
// deno-lint-ignore no-import-prefix
import { z } from "npm:zod@4.6.7";
import * as bus from "../../bus/mod.ts";
import { Factory, PackError } from "../../codec/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { fc } from "../support/fast_check.ts";
import { busTest, Counter, echo } from "./harness.ts";

const EXACT = { values: "exact" } as const;

const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string({ unit: fc.constantFrom("a", "\ud800", "\udfff", "é"), size: "medium" }),
);
const view = fc.tuple(
  fc.constantFrom<new (buffer: ArrayBuffer, offset: number) => ArrayBufferView>(
    ...[DataView, Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array],
    ...[Uint32Array, Float16Array, Float32Array, Float64Array, BigInt64Array, BigUint64Array],
  ),
  fc.bigUint64Array({ minLength: 1 }),
  fc.constantFrom(0, 8),
).map(([View, { buffer }, offset]) => new View(buffer as ArrayBuffer, offset));

const { value: cloneable } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.constantFrom(undefined, null, true, false, -0, NaN, 2 ** 53, 2 ** 63, -(2 ** 63), 0n),
      fc.double(),
      fc.maxSafeInteger(),
      fc.bigInt(),
      fc.bigInt(-300n, 300n),
      text,
      fc.date(),
      view,
      fc.uint8Array().map(({ buffer }) => buffer),
      fc.tuple(text, fc.subarray([..."dgimsy"])).map(([source, flags]) =>
        new RegExp(source.replace(/[\0-/:-@[-^{-}]/g, "\\$&"), flags.join(""))
      ),
    ),
    fc.array(tie("value"), { maxLength: 6 }),
    fc.dictionary(
      fc.oneof(
        text,
        fc.constantFrom("__proto__", "constructor", "0", "a"),
      ),
      tie("value"),
    ),
    fc.array(fc.tuple(tie("value"), tie("value")), { maxLength: 4 }).map((entries) =>
      new Map(entries)
    ),
    fc.array(tie("value")).map((items) => new Set(items)),
  ),
}));

/** Spells a value out, with its classes and its order, which an assertion would let pass. */
function spell(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return [typeof value, value];
  const inside = ArrayBuffer.isView(value)
    ? [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)]
    : value instanceof ArrayBuffer
    ? [...new Uint8Array(value)]
    : value instanceof Date
    ? value.getTime()
    : value instanceof RegExp
    ? [value.source, value.flags]
    : (value instanceof Map || value instanceof Set ? [...value] : Object.entries(value).flat())
      .map(spell);
  return [Object.getPrototypeOf(value).constructor.name, inside];
}

Deno.test("a value arrives as its structured clone: as an argument, a result and an item", async () => {
  let arrived: unknown;
  const service = {
    echo: (value: unknown) => arrived = value,
    *items(value: unknown) {
      yield value;
    },
  };
  await using server = await bus.expose(LOOPBACK, service);
  await using api = await bus.wrap<typeof service>(server.address);
  await fc.assert(fc.asyncProperty(cloneable, async (value) => {
    const clone = spell(structuredClone(value));
    deepStrictEqual([spell(await api.echo(value)), spell(arrived)], [clone, clone]);
    deepStrictEqual((await Array.fromAsync(api.items(value))).map(spell), [clone]);
    deepStrictEqual(spell(await api.echo(api.echo(value))), clone);
  }));
});

const firstValues = () => [
  ...[undefined, 5n, 2n ** 80n, "\ud800", new Date(NaN), { a: undefined }, [undefined]],
  ...[new Map([["a", 1]]), new Set([1]), Buffer.from("a"), Float32Array.of(1), new ArrayBuffer(1)],
  ...[/a/g, new URL("https://a.example/b?c#d")],
];

for (const end of ["client", "server"]) {
  Deno.test(`the ${end} alone turns exact values on, from the very first call of either`, async () => {
    for (const value of firstValues()) {
      const reverse = Promise.withResolvers<unknown>();
      await using server = await bus.listen(LOOPBACK, (connection) => {
        connection.bind("service", echo);
        reverse.resolve(connection.get("service").echo!([value]));
      }, end === "server" ? EXACT : {});
      let forward: unknown;
      await using _client = await bus.connect(server.address, {
        ...end === "client" && EXACT,
        setup(connection) {
          connection.bind("service", echo);
          forward = connection.get("service").echo!([value]);
        },
      });
      for (const [back] of await Promise.all([forward, reverse.promise]) as unknown[][]) {
        deepStrictEqual([spell(back), `${back}`], [spell(value), `${value}`]);
      }
    }
  });
}

const scaling = { ...echo, scale: (value: number, by = 2) => value * by, nothing() {} };

busTest(
  "undefined leaves a parameter its default, and is a result",
  scaling,
  async ({ service }) => {
    assertEquals([await service.scale(100, undefined), await service.nothing()], [200, undefined]);
  },
  EXACT,
);

busTest("without the option, values are converted as they always were", scaling, async (ends) => {
  const { service } = ends;
  assertEquals([await service.scale(100, undefined), await service.nothing()], [0, null]);
  deepStrictEqual(await service.echo([new Map([["a", 1]]), 5n, Buffer.of(1)]), [
    { a: 1 },
    5,
    Uint8Array.of(1),
  ]);
  for (const value of [new Set(), /a/, 2n ** 80n, Float32Array.of(1), AbortSignal.abort()]) {
    await assertRejects(() => service.echo(value), PackError);
  }
});

busTest("bytes arrive in a buffer of their own, without their neighbours", echo, async (ends) => {
  const pooled = Buffer.from("secret, shown").subarray(8);
  const part = new Float64Array([1, 2, 3]).subarray(1, 2);
  const back = await ends.service.echo([pooled, part, part]) as [
    Buffer,
    Float64Array,
    Float64Array,
  ];
  assertEquals(back.map(({ buffer }) => buffer.byteLength), [5, 8, 8]);
  assertEquals([back[0].toString(), back[1][0], back[1].buffer === back[2].buffer], [
    "shown",
    2,
    false,
  ]);
}, EXACT);

busTest("values of another realm arrive as this one's", echo, async ({ service }) => {
  const source =
    "[new Map([[1, new Set([2n])]]), /a/y, Int16Array.of(1), new DataView(new ArrayBuffer(1))]";
  const back = await service.echo(runInNewContext(source)) as unknown[];
  deepStrictEqual(back, [
    new Map([[1, new Set([2n])]]),
    /a/y,
    Int16Array.of(1),
    new DataView(new ArrayBuffer(1)),
  ]);
}, EXACT);

const holder = {
  ...echo,
  make: () => new Map([[new Counter(), new Set([(n: number) => n + 1])]]),
  fail() {
    throw Object.assign(new Error("no"), { counter: new Counter() });
  },
};

busTest("references travel inside Maps, Sets and errors", holder, async ({ service }) => {
  const [counter, functions] = [...await service.make()][0]!;
  assertEquals([await counter.increment(), await [...functions][0]!(1)], [1, 2]);
  const own = new Counter();
  assert((await service.echo(new Set([own])) as Set<unknown>).has(own));
  const error = await assertRejects(() => service.fail(), Error) as Error & {
    counter: bus.Remote<Counter>;
  };
  assertEquals(await error.counter.increment(3), 3);
}, EXACT);

class QuotaError extends Error {
  limit = 5;
  used = new Map([["a", 6n]]);
}

const failing = {
  ...echo,
  overdraw() {
    throw new QuotaError("too much", { cause: new RangeError("why") });
  },
  parse: (value: unknown) => z.object({ tags: z.array(z.string()) }).parse(value),
  any: () => Promise.any([Promise.reject(new QuotaError("a")), Promise.reject(undefined)]),
};

busTest("an error keeps its own fields", failing, async ({ service }) => {
  const error = await assertRejects(() => service.overdraw(), bus.RemoteError, "too much");
  const { name, limit, used, cause } = error as unknown as QuotaError;
  assertEquals([name, limit, used], ["QuotaError", 5, new Map([["a", 6n]])]);
  assertInstanceOf(cause, RangeError);
  const zod = await assertRejects(() => service.parse({ tags: ["a", 1] }), Error) as z.ZodError;
  assertEquals([zod.name, zod.issues.map(({ path, code }) => [path, code])], [
    "ZodError",
    [[["tags", 1], "invalid_type"]],
  ]);
  const all = await assertRejects(() => service.any(), AggregateError);
  assertEquals([all.errors[0].limit, all.errors.slice(1), Object.keys(all)], [5, [undefined], []]);
  const both = Object(await service.echo(new SuppressedError(new Error("a"), "b")));
  assertEquals([both.error.message, both.suppressed], ["a", "b"]);
}, EXACT);

busTest("a listed error class is rebuilt with its fields", failing, async ({ service }) => {
  assertEquals((await assertRejects(() => service.overdraw(), QuotaError)).limit, 5);
}, { ...EXACT, errors: { QuotaError } });

busTest("without exact values an error's fields stay at home", failing, async ({ service }) => {
  const error = await assertRejects(() => service.overdraw(), Error) as QuotaError;
  const zod = await assertRejects(() => service.parse(1), Error) as z.ZodError;
  assertEquals([error.limit, error.used, zod.issues], [undefined, undefined, undefined]);
});

busTest("a field that cannot be sent does not hide its error", echo, async ({ service }) => {
  const loop: Record<string, unknown> = { counter: new Counter() };
  loop.again = loop;
  const error = Object.assign(new TypeError("m"), { loop, weak: new WeakMap(), kept: 1 });
  const back = await service.echo(Object.assign(error, { self: error })) as typeof error & {
    self: Error;
  };
  assertInstanceOf(back, TypeError);
  assertEquals([back.kept, back.self.message], [1, "m"]);
  assertMatch(`${back.loop}`, /contains itself/);
  assertMatch(`${back.weak}`, /Cannot pack WeakMap/);
  const socket = new WritableStream();
  const failure = await service.echo(Object.assign(new Error("m"), { request: { socket } }));
  assertMatch(Object(failure).request, /WritableStream at .*socket: it is inside an error/);
  assertEquals(socket.locked, false);
}, EXACT);

busTest(
  "a cycle or an unknown class is refused with its path and the ways out",
  echo,
  async (ends) => {
    class Point {}
    const refusal = async (value: unknown) =>
      (await assertRejects(() => ends.service.echo(value), PackError)).message;
    const unknown = await refusal({ shapes: new Map([["a", new Set([() => {}, new Point()])]]) });
    assertMatch(
      unknown,
      /Point at .*shapes.*a.*1.*register a type.*convert.*toMsgpack.*Controller/,
    );
    const map = new Map<string, unknown>();
    const cycle = await refusal({ root: map.set("self", new Set([map])) });
    assertMatch(cycle, /root.*self.*contains itself; break the cycle.*Controller/);
    assert(cycle.length < 300, cycle);
    for (
      const value of [
        Symbol(),
        new WeakSet(),
        Promise.resolve(),
        new SharedArrayBuffer(1),
        Object(1),
      ]
    ) {
      assertMatch(await refusal({ value }), /value/);
    }
  },
  EXACT,
);

const factory = new Factory().registerType({
  type: 64,
  class: Set,
  pack: (set) => Uint8Array.of(set.size),
  unpack: ([size]) => `a Set of ${size}`,
});

busTest("a registered type comes before the exact form", echo, async ({ service }) => {
  assertEquals(await service.echo([new Set([1, 2]), 5n]), ["a Set of 2", 5n]);
}, { ...EXACT, factory });

Deno.test("a forwarder passes exact values on, and converts them for a link without", async () => {
  const service = { kinds: (...values: unknown[]) => values.map((value) => `${value}`), ...echo };
  await using owner = await bus.listen(LOOPBACK, (each) => void each.bind("main", service));
  for (const values of ["exact", "plain"] as const) {
    await using upstream = await bus.connect(owner.address, { values });
    await using forwarder = await bus.expose(LOOPBACK, upstream.get("main"));
    await using api = await bus.wrap<typeof service>(forwarder.address);
    assertEquals(
      await api.kinds(undefined, new Map([["a", 1]])),
      values === "exact" ? ["undefined", "[object Map]"] : ["null", "[object Object]"],
    );
    if (values === "exact") assertEquals(await api.echo(new Set([5n])), new Set([5n]));
    else await assertRejects(() => api.echo(new Set()), Error, "Cannot pack Set");
  }
});
