import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, symbol } from "../../bus/mod.ts";
import { until } from "../support/events.ts";
import { busTest, Counter } from "./harness.ts";

// This comes first, as each file has the modules to itself and they load once.
busTest("no call overtakes one that waits for a stand-in to load", [2, 1], async (ends) => {
  const { client, server } = ends;
  const order: unknown[] = [];
  client.bind("log", { note: (what: string) => order.push(what) });
  server.bind("forwarded", server.get("log"));
  const list = client.get("service");
  const results = await Promise.all([
    list["<<"]!(3),
    list.push!(4),
    list.some!(() => order.push("callback")),
    client.get("forwarded").note!("forwarded"),
    list["<<"]!(5),
    list.join!("-"),
  ]);
  assertEquals(results, [[2, 1, 3], 4, true, 2, [2, 1, 3, 4, 5], "2-1-3-4-5"]);
  assertEquals(order, ["callback", "forwarded"]);
});

class Vault {
  password = "hunter2";
  open() {}
  get guarded() {
    throw new Error("A getter ran");
  }
}

for (const object of [new Vault(), { password: "hunter2", open() {} }]) {
  const kind = object.constructor.name;
  busTest(`Object's methods show nothing that ${kind} holds`, object, async ({ client }) => {
    const vault = client.get("service");
    for (const name of ["to_s", "inspect"]) {
      assertMatch(await vault[name]!() as string, new RegExp(`^#<${kind}:0x[\\da-f]{16}>$`));
    }
    assertEquals(await vault.methods!(false), [symbol("open")]);
    assertEquals(await vault.instance_variables!(), []);
    for (const name of ["to_h", "to_a", "dup", "instance_eval", "method", "freeze", "[]", "size"]) {
      await assertRejects(() => vault[name]!("password"), bus.NoMethodError);
    }
    const kinds: string[] = [];
    using self = await vault.tap!(block((it: Disposable) => {
      using held = it;
      kinds.push(typeof held);
    })) as Disposable;
    assertEquals([kinds, typeof self, await vault["=="]!(self)], [["function"], "function", true]);
  });
}

busTest("a function does not show its source", () => "hunter2", async ({ client }) => {
  const body = client.get("service");
  assertMatch(await body.to_s!() as string, /^#<Proc:0x[\da-f]+>$/);
  assertEquals(await body.methods!(false), ["call", "[]", "yield"].map(symbol));
});

busTest("printing an array does not open the objects in it", [new Vault()], async ({ client }) => {
  assertMatch(await client.get("service").to_s!() as string, /^\[#<Vault:0x[\da-f]+>]$/);
});

class ReadOnly extends Map<unknown, unknown> {
  constructor() {
    super();
    super.set("a", 1);
  }
  override set(): never {
    throw new RangeError("read-only");
  }
  override delete = this.set;
  override clear = this.set;
  override keys() {
    return "its own" as never;
  }
}

busTest("a subclass keeps its say", new ReadOnly(), async ({ client }) => {
  const map = client.get("service");
  for (
    const change of [
      () => map["[]="]!("a", 2),
      () => map["merge!"]!({ b: 1 }),
      () => map.replace!({}),
      () => map.shift!(),
      () => map.delete_if!(block(() => true)),
    ]
  ) await assertRejects(change, RangeError, "read-only");
  assertEquals([await map.to_h!(), await map.keys!()], [{ a: 1 }, "its own"]);
});

busTest("a frozen array is not changed", Object.freeze([1]), async ({ client }) => {
  const list = client.get("service");
  assertEquals((await assertRejects(() => list["<<"]!(2), bus.RemoteError)).name, "FrozenError");
  assertEquals([await list["frozen?"]!(), await list.to_a!()], [true, [1]]);
});

busTest("an index cannot make an array huge, or name a property", [1], async ({ client }) => {
  const list = client.get("service");
  await assertRejects(() => list["[]="]!(2 ** 31, 1), bus.RemoteError, "too big");
  for (const name of ["length", "__proto__", "constructor"]) {
    await assertRejects(() => list["[]="]!(name, 0), TypeError);
    await assertRejects(() => list["[]"]!(name), TypeError);
  }
  await assertRejects(() => list.each!(), bus.ArgumentError, "without a block");
  await list.replace!(Array.from({ length: 200_000 }, (_, index) => index));
  assertEquals([await list.size!(), await list.sum!()], [200_000, 199_999 * 100_000]);
});

const kept: bus.Remote<Counter>[] = [];
busTest("a proxy is held if it is stored, and not if it is compared", kept, async ({ client }) => {
  const list = client.get("service");
  assertEquals(await list["include?"]!(new Counter()), false);
  await until(() => client.tables.exports === 0);
  await list["[]="]!(0, new Counter());
  using counter = kept.pop()!;
  assertEquals(await counter.increment(2), 2);
});

const changing = [3, 1, 2];
busTest("a change made while a block runs is not undone", changing, async ({ client }) => {
  const list = client.get("service");
  const meddle = block(() => changing.push(0));
  for (const name of ["sort", "sort!", "map!", "select!"]) {
    const { length } = changing;
    await assertRejects(() => list[name]!(meddle), Error, "something else changed it");
    assert(changing.length > length && `${changing}`.startsWith("3,1,2"));
    changing.length = length;
  }
});
