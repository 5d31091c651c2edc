/** Namespaces, middleware and metadata on the bus. */

import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { currentCall, expose, namespace, pipeline, withOptions, wrap } from "../../bus/mod.ts";
import { LOOPBACK, never, recorder, until } from "../support/events.ts";
import { same } from "../support/types.ts";

class Cart extends bus.Controller {
  readonly items = namespace({ first: () => "tea" });
  total = () => 3;
}

class Shop {
  readonly users = namespace({
    list: () => ["Eva"],
    admins: namespace({ count: () => 1, apply: () => "applied" }),
  });
  readonly database = { drop: () => "dropped" };
  #failures = 0;

  failNext(times: number): void {
    this.#failures = times;
  }
  #mayFail(): void {
    if (this.#failures-- > 0) throw new Error("flaky");
  }
  echo<T>(value: T): T {
    this.#mayFail();
    return value;
  }
  cart(): Cart {
    this.#mayFail();
    return new Cart();
  }
  totalOf(cart: Cart): number {
    return cart.total();
  }
  async each(visit: (n: number) => unknown): Promise<unknown> {
    this.#mayFail();
    return await visit(1);
  }
  async upload(content: ReadableStream<string>): Promise<string> {
    this.#mayFail();
    return (await Array.fromAsync(content)).join();
  }
  *count(to: number, failsAt = 0): Generator<number> {
    this.#mayFail();
    for (let n = 1; n <= to; n++) {
      if (n === failsAt) throw new Error("midway");
      yield n;
    }
  }
  metadata(): Record<string, string> {
    return currentCall().metadata;
  }
  hang(): Promise<never> {
    return never();
  }
}

async function shopWith(use: bus.Middleware[], serving: bus.ListenOptions = {}) {
  const server = await expose(LOOPBACK, new Shop(), serving);
  const api = await wrap<Shop>(server.address, { use });
  return {
    api,
    server,
    async [Symbol.asyncDispose]() {
      await bus.connectionOf(api).close();
      await server.close({ timeout: 0 });
    },
  };
}

const retry: bus.Middleware = { outgoing: (_, next) => next().catch(next) };
const pass: bus.Middleware = { outgoing: (_, next) => next() };
const late: bus.Middleware = {
  outgoing: (_, next) => new Promise((resolve) => setTimeout(resolve)).then(next),
};

Deno.test("a namespace is typed, nests, and shows its dotted name to hooks", async () => {
  const seen = recorder<string>();
  const intercept: bus.ListenOptions["intercept"] = (call, next) => (seen(call.method), next());
  await using shop = await shopWith([], { intercept });
  const { api } = shop;
  const users = await api.users.list();
  same<typeof users, string[]>(true);
  assertEquals([users, await api.users.admins.count()], [["Eva"], 1]);
  assertEquals(seen.seen, ["users.list", "users.admins.count"]);
  assertEquals(await bus.connectionOf(api).get("main")["users.admins.apply"]!(), "applied");
  assertEquals(await api.echo.call(null, 1), 1);
  using cart = await api.cart();
  assertEquals(await cart.items.first(), "tea");
  using pending = pipeline(api.cart());
  assertEquals([await pending.items.first(), await pending.items.first()], ["tea", "tea"]);
  // @ts-expect-error: it is not marked
  await assertRejects(() => api.database.drop(), bus.NoMethodError);
});

Deno.test("methods lists dotted names, and a namespace survives a reconnect", async () => {
  await using server = await expose(LOOPBACK, new Shop(), { methods: ["users.list"] });
  const onState = recorder();
  await using api = await wrap<Shop>(server.address, { reconnect: { minDelay: 1 }, onState });
  const { users } = api;
  await [...server.peers][0]!.close();
  await onState.nth(2);
  assertEquals(await users.list(), ["Eva"]);
  await assertRejects(() => users.admins.count(), bus.NoMethodError);
});

for (const [name, middleware] of Object.entries({ pass, late, retry })) {
  Deno.test(`values, callbacks, loops, streams and pipelining work through "${name}"`, async () => {
    await using shop = await shopWith([middleware]);
    const { api } = shop;
    const buffer = new Float32Array(1);
    const echoes = [0, 1, 2].map((n) => api.echo(buffer.fill(n)));
    assertEquals((await Promise.all(echoes)).map((each) => Object(each)[0]), [0, 1, 2]);
    assertEquals(await api.each((n) => n + 1), 2);
    assertEquals(await Array.fromAsync(api.count(3)), [1, 2, 3]);
    assertEquals(await Array.fromAsync(withOptions(api, { readAhead: 8 }).count(3)), [1, 2, 3]);
    for await (const n of api.count(Infinity)) if (n === 2) break;
    assertEquals(await api.upload(ReadableStream.from(["a", "b"])), "a,b");
    {
      using cart = pipeline(api.cart());
      assertEquals(await Promise.all([cart.total(), api.totalOf(cart)]), [3, 3]);
    }
    const stop = new AbortController();
    const hanging = withOptions(api, { signal: stop.signal }).hang();
    stop.abort("enough");
    assertEquals(await hanging.catch((reason) => reason), "enough");
    const [far] = shop.server.peers;
    await until(() => far!.tables.exports === 0);
  });
}

Deno.test("a pipelined chain is still sent at once through middleware", async () => {
  const arrived = recorder<string>();
  const gate = Promise.withResolvers<void>();
  const incoming = (_: unknown, next: () => unknown) => gate.promise.then(next);
  await using shop = await shopWith([retry, bus.logging(() => {})], { use: [{ incoming }] });
  shop.server.observe({ callStarted: () => arrived("call") });
  using cart = pipeline(shop.api.cart());
  const totals = Promise.all([cart.total(), shop.api.totalOf(cart)]);
  await arrived.nth(3);
  gate.resolve();
  assertEquals(await totals, [3, 3]);
});

Deno.test("a retry repeats values, callbacks, chains and loops that have not begun", async () => {
  await using shop = await shopWith([retry]);
  const { api } = shop;
  const afterFailure = <T>(call: () => Promise<T>) => api.failNext(1).then(call);
  const list = [1];
  assertEquals(await afterFailure(() => api.echo(list).finally(() => {}).then((n) => n)), [1]);
  assertEquals(await afterFailure(() => api.each((n) => n + 1)), 2);
  assertEquals(await afterFailure(() => Array.fromAsync(api.count(2))), [1, 2]);
  await api.failNext(1);
  using cart = pipeline(api.cart());
  assertEquals(await Promise.all([cart.total(), api.totalOf(cart)]), [3, 3]);
});

Deno.test("a retry neither sends a stream twice nor repeats a loop's items", async () => {
  await using shop = await shopWith([retry]);
  const { api } = shop;
  await api.failNext(1);
  await assertRejects(() => api.upload(ReadableStream.from(["a"])), Error, "flaky");
  await api.failNext(1);
  await assertRejects(() => api.upload(new Shop().count(2) as never), Error, "flaky");
  const seen: number[] = [];
  await assertRejects(
    async () => {
      for await (const n of api.count(5, 3)) seen.push(n);
    },
    Error,
    "midway",
  );
  assertEquals(seen, [1, 2]);
});

Deno.test("middleware can answer for a call or a loop, change it, and hear a loop end", async () => {
  const ended = recorder<string>();
  await using shop = await shopWith([{
    outgoing(call, next) {
      if (call.params[0] === 0) return [7, 8];
      if (call.params[0] === -1) throw new RangeError("vetoed");
      call.params[0] = 2;
      return next().finally(() => ended(call.method));
    },
  }]);
  const { api } = shop;
  assertEquals([await api.echo(0), await Array.fromAsync(api.count(0))], [[7, 8], [7, 8]]);
  await assertRejects(() => Array.fromAsync(api.count(-1)), RangeError);
  for await (const n of api.count(9)) assertEquals([n <= 2, ended.seen], [true, []]);
  assertEquals(ended.seen, ["count"]);
});

Deno.test("metadata arrives, merges, is capped, and passes a forwarder", async () => {
  const stamp: bus.Middleware = { outgoing: (call, next) => (call.metadata.by = "hook", next()) };
  await using shop = await shopWith([stamp]);
  const tagged = withOptions(withOptions(shop.api, { metadata: { a: "1" } }), {
    metadata: { b: "é" },
  });
  assertEquals(await tagged.metadata(), { a: "1", b: "é", by: "hook" });
  assertEquals(await shop.api.metadata(), { by: "hook" });
  assertEquals(await Array.fromAsync(tagged.count(2)), [1, 2]);

  await using gateway = await expose(LOOPBACK, shop.api);
  await using far = await wrap<Shop>(gateway.address);
  assertEquals(await far.metadata(), { by: "hook" });
  const metadata = JSON.parse('{ "id": "7", "__proto__": "x" }');
  assertEquals(Object.entries(await withOptions(far, { metadata }).metadata()), [["id", "7"], [
    "__proto__",
    "x",
  ], ["by", "hook"]]);
  assertEquals(await far.users.admins.count(), 1);
  const large = withOptions(far, { metadata: { a: "x".repeat(9000) } });
  await assertRejects(() => large.metadata(), bus.LimitError, "metadata");
  await assertRejects(
    () => withOptions(far, { metadata: { a: 1 as never } }).metadata(),
    TypeError,
    "metadata",
  );
  assertThrows(() => withOptions(far, { metadata: "a" as never }), TypeError, "metadata");
});

Deno.test("calls lists each call once, and a failure's stack names the await", async () => {
  for (const use of [[], [pass]]) {
    await using shop = await shopWith(use);
    const { api } = shop;
    api.hang().catch(() => {});
    await api.failNext(1);
    const [far] = shop.server.peers;
    const calls = [...bus.connectionOf(api).calls, ...far!.calls];
    assertEquals(calls.map((call) => `${call.direction} ${call.method}`), [
      "outgoing hang",
      "incoming hang",
    ]);
    assert(calls.every(({ ms }) => ms > 0 && ms < 60_000));
    const checkOut = async () => void await api.echo(1);
    const { stack } = await assertRejects(checkOut, Error, "flaky");
    assertMatch(stack!, /^Error: flaky\n +at remote method "echo"\n[^]*at async checkOut /);
  }
});

Deno.test("methods holds for a bound object however it is reached, and for no other", async () => {
  class Admin extends bus.Controller {
    self = () => this;
    cart = () => new Cart();
    wipe = () => "wiped";
  }
  await using server = await expose(LOOPBACK, new Admin(), { methods: ["self", "cart"] });
  await using api = await wrap<Admin>(server.address);
  await using gateway = await expose(LOOPBACK, api, { methods: ["cart"] });
  await using far = await wrap(gateway.address);
  const untyped = bus.connectionOf(api).get("main");
  using self = await api.self();
  const calls = [
    () => api.wipe(),
    () => self.wipe(),
    () => pipeline(api.self()).wipe(),
    () => untyped.send!("wipe"),
    () => untyped.inspect!(),
    () => far.self!(),
    () => far.public_send!("self"),
  ];
  for (const call of calls) await assertRejects(call, bus.NoMethodError);
  using cart = await api.cart();
  assertEquals(await cart.total(), 3);
});
