/** An owner hears, once, that nobody holds its object any more. */

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { LOOPBACK, recorder, until } from "../support/events.ts";
import { denoScript, output } from "../support/processes.ts";
import { collectGarbage, Counter } from "./harness.ts";

class Lease extends Counter {
  readonly disposals = recorder<void>();

  [Symbol.dispose](): void {
    this.disposals();
  }
}

async function lending(lease: object, options: bus.ListenOptions = {}) {
  const service = { get: () => lease as Counter, ping() {} };
  const server = await bus.expose(LOOPBACK, service, options);
  return Object.assign(server, { dial: () => bus.wrap<typeof service>(server.address) });
}

Deno.test("an object is disposed of when the last hold of the last connection goes", async () => {
  const lease = bus.onRelease(new Lease());
  await using server = await lending(lease);
  await using first = await server.dial();
  await using second = await server.dial();
  const holds = [[first, await first.get()], [first, await first.get()], [
    second,
    await second.get(),
  ]] as const;
  const counts = [];
  for (const [api, proxy] of holds) {
    bus.release(proxy);
    await api.ping();
    counts.push(lease.disposals.seen.length);
  }
  bus.release(await first.get());
  await first.ping(), await first.ping();
  assertEquals([...counts.slice(0, 2), lease.disposals.seen.length], [0, 0, 1]);
});

Deno.test("it is also when the connection is lost, or the proxy collected", async () => {
  for (const lose of ["connection", "proxy"]) {
    const lease = bus.onRelease(new Lease());
    await using server = await lending(lease);
    await using api = await server.dial();
    await api.get().then(() => {});
    if (lose === "connection") await bus.connectionOf(api).close();
    await until(async () => (await collectGarbage(), lease.disposals.seen.length > 0));
    assertEquals(lease.disposals.seen.length, 1);
  }
});

Deno.test("without onRelease, the bus disposes of nothing", async () => {
  const lease = new Lease();
  {
    await using server = await lending(lease);
    await using api = await server.dial();
    bus.release(await api.get());
    await api.ping();
  }
  assertEquals(lease.disposals.seen, []);
});

Deno.test("the object of one connection is released with it, and a failure is reported", async () => {
  const onError = recorder();
  const failure = new Error("could not");
  const api = { [Symbol.asyncDispose]: () => Promise.reject(failure) };
  await using server = await bus.expose(LOOPBACK, () => bus.onRelease({ ...api }), { onError });
  bus.release(await bus.wrap(server.address));
  assertEquals(await onError.nth(), failure);
});

Deno.test("a result that never reaches its caller is released, but not an argument", async () => {
  const [unsendable, late, argument] = [new Lease(), new Lease(), new Lease()].map((lease) =>
    bus.onRelease(lease)
  );
  const service = {
    unsendable: () => [unsendable, new WeakMap()],
    async late() {
      const { connection } = bus.currentCall();
      await connection.close();
      return { late };
    },
  };
  await using server = await bus.expose(LOOPBACK, service);
  await using api = await bus.wrap(server.address);
  await assertRejects(() => api.late!(argument, new WeakMap()), PackError);
  await assertRejects(() => api.unsendable!(), Error, "Cannot send the answer");
  await assertRejects(() => api.late!(), bus.TransportError);
  await Promise.all([unsendable!.disposals.nth(), late!.disposals.nth()]);
  assertEquals(argument!.disposals.seen, []);
});

Deno.test("a callback's owner hears of its release through a forwarder", async () => {
  await using owner = await bus.expose(LOOPBACK, { drop: bus.release });
  await using upstream = await bus.wrap(owner.address);
  await using forwarder = await bus.expose(LOOPBACK, upstream);
  await using api = await bus.wrap(forwarder.address);
  const released = recorder();
  const callback = bus.onRelease(() => {}, released);
  await api.drop!(callback);
  assertEquals(await released.nth(), callback);
});

Deno.test("onRelease refuses what it could never tell of", async () => {
  await using server = await lending(new Counter());
  await using api = await server.dial();
  assertThrows(() => bus.onRelease(new Counter()), TypeError, "Symbol.dispose");
  assertThrows(() => bus.onRelease(api, () => {}), TypeError, "of your own");
});

Deno.test("proxies are released where there is no Symbol.dispose", async () => {
  const { calls, tables, state } = JSON.parse(
    await output(denoScript("tests/fixtures/no_dispose.ts")),
  );
  assertEquals([calls, tables, state], [
    ["counter", "counter", "counter", "items", "each", "items", "each"],
    0,
    "closed",
  ]);
});
