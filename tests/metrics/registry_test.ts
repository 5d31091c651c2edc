import { assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { instrument, Registry } from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, recorder } from "../support/events.ts";

Deno.test("metrics are cached handles, also by name and under namespaces", () => {
  const registry = new Registry();
  const metric = registry.metric("a");
  assertStrictEquals(registry.metric("a"), metric);
  assertEquals([metric.increment(), metric.increment(4), metric.decrement(), metric.value], [
    1,
    5,
    4,
    4,
  ]);
  registry.set("__proto__", 0.5);
  const nested = registry.namespace("http").namespace("in");
  nested.set("x", 3);
  assertEquals([nested.increment("x"), nested.decrement("x", 2), registry.decrement("http_in_x")], [
    4,
    2,
    1,
  ]);
  assertEquals(Object.entries(registry.values), [["a", 4], ["__proto__", 0.5], ["http_in_x", 1]]);
  assertThrows(() => metric.increment("1" as never), TypeError, "give a number");
  const small = new Registry({ maxMetrics: 1 });
  small.metric("a");
  assertThrows(() => small.metric("b"), RangeError, "maxMetrics");
});

Deno.test("track counts a function, a promise and a throw", async () => {
  const active = new Registry().metric("active");
  assertEquals(active.track(() => active.value), 1);
  assertThrows(() => active.track(() => JSON.parse("")), SyntaxError);
  const work = Promise.withResolvers<void>();
  const tracked = active.track(() => work.promise);
  assertEquals(active.value, 1);
  work.reject(new RangeError());
  await assertRejects(() => tracked, RangeError);
  assertEquals([await active.track(() => Promise.resolve(7)), active.value], [7, 0]);
});

Deno.test("setting, swapping and clearing the observer rebinds every metric at once", () => {
  const registry = new Registry();
  const [first, second] = [new Map<string, number>(), new Map<string, number>()];
  const metric = registry.metric("a");
  metric.set(2);
  registry.observer = first;
  registry.metric("b");
  assertEquals([...first], [["a", 2], ["b", 0]]);
  registry.observer = second;
  metric.increment();
  registry.observer = undefined;
  metric.increment();
  assertEquals([first.get("a"), second.get("a"), metric.value], [2, 3, 4]);
});

Deno.test("a failing observer is reported, and never breaks the caller", async () => {
  const onError = recorder();
  const registry = new Registry({ onError });
  registry.observer = { set: () => JSON.parse("") };
  assertEquals([registry.increment("a"), onError.seen.length], [1, 2]);
  registry.observer = { set: () => Promise.reject(new RangeError("later")) };
  assertEquals(String(await onError.nth(3)), "RangeError: later");
});

Deno.test("one line counts the connections and calls of either kind of server", async () => {
  const registry = new Registry();
  const service = {
    active: () => registry.values.calls_active,
    fail: () => Promise.reject(new Error()),
  };
  await using rpcServer = await rpc.listen(LOOPBACK, service, { onError() {} });
  await using busServer = await bus.listen(
    LOOPBACK,
    (connection) => void connection.bind("s", service),
  );
  await using session = await rpc.connect(rpcServer.address);
  await session.call("active");
  const stop = instrument(rpcServer, registry);
  instrument(busServer, registry);
  await using connection = await bus.connect(busServer.address);
  const proxy = connection.get<typeof service>("s");
  assertEquals([await session.call("active"), await proxy.active()], [1, 1]);
  await Promise.allSettled([session.call("fail"), proxy.fail(), session.call("missing")]);
  {
    using garbage = await Deno.connect({
      hostname: "127.0.0.1",
      port: Number(new URL(rpcServer.address).port),
    });
    await garbage.write(Uint8Array.of(0xc1));
    await garbage.read(new Uint8Array(1));
  }
  assertEquals(registry.values, {
    connections_active: 2,
    connections_total: 3,
    connections_failed_total: 1,
    calls_active: 0,
    calls_total: 5,
    calls_failed_total: 3,
  });
  stop();
  await session.call("active");
  assertEquals([registry.values.connections_active, registry.values.calls_total], [1, 5]);
});
