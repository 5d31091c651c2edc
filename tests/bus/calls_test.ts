import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { inspect } from "node:util";
import * as bus from "../../bus/mod.ts";
import { block, currentCall, keywords, symbol, symbolKeys, withOptions } from "../../bus/mod.ts";
import { handleOf } from "../../bus/core/references/proxy.ts";
import { Ext, Factory, PackError } from "../../codec/mod.ts";
import { endpointOf } from "../../rpc/core/peer_handle.ts";
import { aborted, never, recorder } from "../support/events.ts";
import { busTest, Counter, echo, EMPTY } from "./harness.ts";

const params = {
  params: (...args: unknown[]) => args.map((arg) => typeof arg === "function" ? "function" : arg),
};

busTest(
  "keywords come as a trailing object, and a block after them",
  params,
  async ({ service }) => {
    assertEquals(await service.params(1, keywords({ a: 2 }), block(() => {})), [
      1,
      { a: 2 },
      "function",
    ]);
    assertEquals(await service.params(keywords({})), []);
    const odd = JSON.parse('{"__proto__":{"a":1}}');
    assertEquals(Object.keys((await service.params(keywords(odd)))[0] as object), ["__proto__"]);
    await assertRejects(() => service.params(block(() => {}), 1), PackError, "last argument");
  },
);

busTest(
  "values that only packbus can read work from the first call, in order",
  echo,
  async ({ service }) => {
    const order: unknown[] = [];
    const values = [new Date(5), 1, new Ext(70, Uint8Array.of(1)), new bus.RubyClass("My::Class")];
    await Promise.all(
      values.map((value) => service.echo(value).then((result) => order.push(result))),
    );
    assertEquals(order, values);
    await assertRejects(
      () => service.echo(new Ext(0x10, Uint8Array.of(0xff))),
      PackError,
      "bus's own",
    );
  },
);

busTest("Symbols are inert values, and Symbol keys survive", echo, async ({ service }) => {
  assertStrictEquals(await service.echo(symbol("ready")), symbol("ready"));
  assertEquals(await service.echo(symbolKeys({ a: { b: 1 } })), { a: { b: 1 } });
  const mixed = await service.echo(new Map<unknown, number>([[symbol("a"), 1], ["a", 2]])) as Map<
    unknown,
    number
  >;
  assertEquals([mixed.get(symbol("a")), mixed.get("a"), `${symbol("a")}`], [1, 2, "a"]);
  assertThrows(() => symbolKeys([]), TypeError);
});

busTest(
  "a proxy sends nothing when it is printed, awaited or compared",
  echo,
  async ({ service, client }) => {
    await service.echo(1);
    const { calls, channel } = endpointOf(client);
    const before = [calls.nextId, channel!.writer.queued];
    assertEquals([JSON.stringify(service), String(service), `${service}`], [
      '"[proxy \\"service\\"]"',
      '[proxy "service"]',
      '[proxy "service"]',
    ]);
    assertStrictEquals(await service, client.get("service"));
    assertEquals([Deno.inspect(service), inspect(service)], [
      '[proxy "service"]',
      '[proxy "service"]',
    ]);
    assertThrows(() => Object.assign(service, { a: 1 }), TypeError, "only methods");
    assertEquals([calls.nextId, channel!.writer.queued], before);
  },
);

class Guarded extends Counter {
  data = 1;
  get accessor() {
    return assert(false, "ran") as unknown;
  }
  function() {
    return Object.assign(() => "called", { property: () => "reached" });
  }
}

busTest("a peer reaches methods and nothing else", new Guarded(), async ({ client }) => {
  // A proxy keeps some of these names to itself, so the calls are made behind it.
  const call = (target: unknown, method: string) => handleOf(target)!.invoke(method, []);
  const service = client.get<Guarded>("service");
  const inherited = [Object.prototype, Function.prototype].flatMap(Object.getOwnPropertyNames);
  for (const name of ["data", "accessor", ...inherited]) {
    await assertRejects(() => call(service, name), bus.NoMethodError);
  }
  using fn = await service.function();
  assertEquals([await fn(), await call(fn, "call")], ["called", "called"]);
  for (const name of ["property", "prototype", ...inherited.filter((name) => name !== "call")]) {
    await assertRejects(() => call(fn, name), bus.NoMethodError);
  }
});

busTest("we answer what every Ruby proxy asks", new Counter(), async ({ client }) => {
  const service = client.get("service");
  const answers = await Promise.all([
    service["respond_to?"]!(symbol("increment"), false),
    service["respond_to?"]!(symbol("constructor"), true),
    service["=="]!(service),
    service["=="]!(1),
    service["!="]!(1),
    service["!"]!(),
  ]);
  assertEquals(answers, [true, false, true, false, true, false]);
});

busTest(
  "names are bound and unbound, and each end has its own",
  echo,
  async ({ service, client, server }) => {
    const mine = { who: () => "client" };
    const bound = client.bind("service", mine);
    assertEquals([await bound.who(), await server.get<typeof mine>("service").who()], [
      "client",
      "client",
    ]);
    assertStrictEquals(await service.echo(bound) as unknown, mine);
    const isService = client.get("service")["=="]!;
    assertEquals([await isService(service), await isService(bound)], [true, false]);
    assertEquals([server.unbind("service"), server.unbind("service")], [true, false]);
    await assertRejects(() => service.echo(1), bus.NameError, "Object not found: service");
  },
);

class QuotaError extends Error {}
class Unlisted extends Error {}
const thrower = {
  raise: (thrown: unknown) => Promise.reject(thrown),
  unlisted: () => Promise.reject(new Unlisted("u")),
};

busTest(
  "errors keep name, message, code and cause; only listed classes are rebuilt",
  thrower,
  async ({ service }) => {
    const sent = Object.assign(new RangeError("outer", { cause: new QuotaError("inner") }), {
      code: "E_RANGE",
    });
    const error = await assertRejects(() => service.raise(sent), RangeError, "outer");
    assertInstanceOf(error.cause, QuotaError);
    assertEquals([Object(error).code, error.cause.message, Object(error).backtrace], [
      "E_RANGE",
      "inner",
      undefined,
    ]);
    assertEquals(
      (await assertRejects(() => service.unlisted(), bus.RemoteError, "u")).name,
      "Unlisted",
    );
    const global = Object.assign(new Error("x"), { name: "Function" });
    assertEquals(
      (await assertRejects(() => service.raise(global), bus.RemoteError)).name,
      "Function",
    );
    await assertRejects(() => service.raise(null), Error, "null");

    const cyclic = new Error("cyclic");
    cyclic.cause = cyclic;
    await assertRejects(() => service.raise(cyclic), Error, "cyclic");
    const odd = await assertRejects(
      () => service.raise(new Error("odd", { cause: [() => {}, new Set()] })),
      Error,
      "odd",
    );
    assertEquals(typeof odd.cause, "string");
  },
  { errors: { "App::QuotaError": QuotaError } },
);

busTest("stacks are sent on request", thrower, async ({ service }) => {
  const error = await assertRejects(() => service.unlisted(), bus.RemoteError);
  assert(Object(error).backtrace[0].includes("calls_test.ts") && error.stack!.includes("unlisted"));
}, { sendStacks: true });

const tosser = { toss: () => Promise.reject(new bus.Throw(symbol("done"), 42)) };
busTest("a throw arrives with its tag and value", tosser, async ({ service }) => {
  const thrown = await assertRejects(() => service.toss(), bus.Throw);
  assertEquals([thrown.tag, thrown.value], [symbol("done"), 42]);
});

const reasons = recorder();
const waiter = { wait: () => aborted(currentCall().signal).then(reasons), ping() {} };
busTest(
  "a timeout or an abort rejects, and reaches the method's signal",
  waiter,
  async ({ service, client }) => {
    await assertRejects(
      () => client.with({ timeout: 20 }).get<typeof waiter>("service").wait(),
      bus.TimeoutError,
      '"wait"',
    );
    assertEquals(Object(await reasons.nth(1)).name, "AbortError");
    const controller = new AbortController();
    const call = assertRejects(() => withOptions(service, controller).wait(), RangeError);
    await service.ping();
    controller.abort(new RangeError());
    await Promise.all([call, reasons.nth(2)]);
    // A view of a view keeps the options that it does not set, as on a session.
    const layered = withOptions(withOptions(service, controller), { timeout: 60_000 });
    await assertRejects(() => layered.ping(), RangeError);
    const hasty = withOptions(withOptions(service, { timeout: 1 }), new AbortController());
    await assertRejects(() => hasty.wait(), bus.TimeoutError);
  },
);

busTest(
  "closing during a call rejects it, and empties every table",
  { never },
  async ({ client, server }) => {
    const call = assertRejects(
      () => client.get("service").never!(new Counter()),
      bus.StreamClosedError,
      '"never"',
    );
    await assertRejects(() => client.get("missing").sync!(), bus.NameError);
    assertEquals([client.tables.exports, server.tables.imports, server.tables.incoming], [1, 1, 1]);
    await Promise.all([client.close(), call, server.closed]);
    assertEquals([client.tables, server.tables], [EMPTY, EMPTY]);
  },
);

busTest("a hook runs around each call", new Counter(), async ({ service }) => {
  assertEquals(await service.increment(2) as unknown, ["service", "increment", [2], 2]);
}, { intercept: async ({ name, method, params }, next) => [name, method, params, await next()] });

const sets = new Factory().registerType({
  type: 64,
  class: Set,
  recursive: true,
  pack: (set, packer) => packer.write([...set]),
  unpack: (unpacker) => new Set(unpacker.read() as unknown[]),
});
busTest("a factory's types may hold references", echo, async ({ service }) => {
  const counter = new Counter();
  assert((await service.echo(new Set([counter])) as unknown as Set<unknown>).has(counter));
  const factory = new Factory().registerType({ type: 1, unpack: () => 0 });
  await assertRejects(() => bus.connect("tcp://:1", { factory }), RangeError, "0 to 63");
  await assertRejects(() => bus.connect("udp://:1"), bus.AddressError, "loses nothing");
}, { factory: sets });

busTest("a message may hold many exceptions, but not without bound", echo, async ({ service }) => {
  const errors = (length: number) => new Array(length).fill(new TypeError("x"));
  assertEquals((await service.echo(errors(10_000)) as unknown[]).length, 10_000);
  await assertRejects(() => service.echo(errors(10_001)), bus.RemoteError, "10000 exceptions");
});
