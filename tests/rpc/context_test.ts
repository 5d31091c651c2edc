/** The user's code starts in the async context of `listen` or `connect`, never in a call's. */

import { assertEquals, assertRejects } from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, never, recorder } from "../support/events.ts";

const store = new AsyncLocalStorage<string>();

/** Records which of the user's functions ran in which context. */
function witness() {
  const seen = recorder<string>();
  const see = (name: string) => seen(`${name} in ${store.getStore()}`);
  return Object.assign(see, { seen, all: () => [...new Set(seen.seen)].sort() });
}

Deno.test("calls that wait behind another handler's large notification do not get its context", async () => {
  const see = witness();
  const megabyte = new Uint8Array(1 << 20);
  let other: rpc.Session;
  await using server = await store.run("listen", () =>
    rpc.listen(LOOPBACK, {
      join: () => void (other = rpc.currentCall().session),
      shout: () => store.run("a", () => other.notify("hear", new Uint8Array(8 << 20))),
      work: (bytes: Uint8Array) => (see("work"), bytes),
    }));
  await using a = await rpc.connect(server.address);
  await using b = await rpc.connect(server.address, { handlers: { hear() {} } });
  await b.call("join");
  await Promise.all([
    a.call("shout"),
    ...Array.from({ length: 8 }, () => b.call("work", megabyte)),
  ]);
  assertEquals(see.all(), ["work in listen"]);
});

Deno.test("a pool's sessions run in the context of its making, not of the first to ask", async () => {
  const see = witness();
  await using server = await rpc.listen(LOOPBACK, {
    back: () => rpc.currentCall().session.call("f"),
  });
  const options = { handlers: () => (see("factory"), { f: () => see("handler") }) };
  await using pool = store.run("pool", () => new rpc.SessionPool(options));
  await store.run("a request", async () => {
    await (await pool.get(server.address)).call("back");
    see("caller");
  });
  assertEquals(see.all(), ["caller in a request", "factory in pool", "handler in pool"]);
});

Deno.test("hooks, observers and abort listeners run in the context of listen or connect", async () => {
  const see = witness();
  const { port1, port2 } = new MessageChannel();
  const handlers = {
    fail: () => store.run("a handler", () => Promise.reject(new Error("no"))),
    hang: () => (rpc.currentCall().signal.onabort = () => see("abort"), see("hang"), never()),
  };
  await using server = await store.run(
    "listen",
    () =>
      rpc.listen([], () => (see("factory"), handlers), {
        admit: () => (see("admit"), true),
        intercept: (_call, next) => (see("intercept"), next()),
        onError: () => see("onError"),
      }),
  );
  const observe = () => see("observer");
  store.run("a request", () => {
    server.observe({ connectionOpened: observe, callEnded: observe, connectionClosed: observe });
    server.accept(port1);
  });
  const session = await store.run(
    "connect",
    () => rpc.connect(port2, { onState: () => see("onState") }),
  );
  session.notify("fail");
  const hung = assertRejects(() => session.call("hang"), rpc.StreamClosedError);
  await assertRejects(() => session.call("fail"), rpc.RuntimeError);
  await store.run(
    "a closer",
    () => Promise.all([server.close({ timeout: 0 }), session.close(), hung]),
  );
  const served = ["abort", "admit", "factory", "hang", "intercept", "observer", "onError"];
  assertEquals(see.all(), [...served.map((name) => `${name} in listen`), "onState in connect"]);
});

Deno.test("a handler runs in the context that intercept gives it", async () => {
  await using server = await rpc.listen(LOOPBACK, { who: () => store.getStore() }, {
    intercept: ({ params }, next) => store.run(`${params[0]}`, next),
  });
  await using session = await rpc.connect(server.address);
  assertEquals(await Promise.all(["a", "b"].map((id) => session.call("who", id))), ["a", "b"]);
});

Deno.test("on the bus, blocks and callbacks do not run in a call's context", async () => {
  const see = witness();
  const service = { run: (action: () => unknown) => action() };
  await using server = await bus.listen(LOOPBACK, (peer) => void peer.bind("it", service));
  await using connection = await store.run("connect", () => bus.connect(server.address));
  const remote = connection.get<typeof service>("it");
  const soil = (name: string) => () => (see(name), store.enterWith(name));
  await store.run(
    "a request",
    () =>
      Promise.all(
        [1, 2].flatMap(() => [remote.run(bus.block(soil("block"))), remote.run(soil("callback"))]),
      ),
  );
  assertEquals(see.all(), ["block in connect", "callback in connect"]);
});
