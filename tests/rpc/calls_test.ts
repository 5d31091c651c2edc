import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Factory, PackError } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { connect, currentCall, dispatcher, listen } from "../../rpc/mod.ts";
import { endpointOf } from "../../rpc/core/peer_handle.ts";
import { aborted, LOOPBACK, never, recorder } from "../support/events.ts";

async function pair(
  handlers: rpc.Handlers,
  options: rpc.ListenOptions = {},
  client: rpc.ConnectOptions = {},
) {
  const server = await listen(LOOPBACK, handlers, options);
  const session = await connect(server.address, client);
  const close = () => session.close().then(() => server.close({ timeout: 0 }));
  return { server, session, [Symbol.asyncDispose]: close };
}

Deno.test("calls, notifications and remote methods", async () => {
  const log = recorder();
  await using both = await pair({ add: (a: number, b: number) => a + b, log, nothing() {} });
  const { session } = both;
  assertEquals(await session.call("add", 1, 2), 3);
  assertEquals(await session.remote.add!(3, 4), 7);
  assertEquals(await session.with({ timeout: 5000 }).remote.nothing!(), null);
  session.notify("log", "hello");
  assertEquals(await log.nth(), "hello");
  assertEquals(await Promise.resolve(session.remote).then(String), "[remote methods]");
});

Deno.test("handlers run concurrently and answer out of order", async () => {
  const gate = Promise.withResolvers<string>();
  await using both = await pair({ slow: () => gate.promise, open: () => gate.resolve("late") });
  assertEquals(await Promise.all([both.session.call("slow"), both.session.call("open")]), [
    "late",
    null,
  ]);
});

Deno.test("a peer reaches methods and nothing else", async () => {
  class Base {
    inherited() {
      return "inherited";
    }
  }
  class Service extends Base {
    #secret = 7;
    data = 1;
    arrow = () => "arrow";
    get accessor() {
      return assert(false, "ran") as unknown;
    }
    own() {
      return this.#secret;
    }
  }
  await using both = await pair(new Service());
  const { session } = both;
  assertEquals(await Promise.all(["own", "inherited", "arrow"].map((name) => session.call(name))), [
    7,
    "inherited",
    "arrow",
  ]);
  for (
    const name of [
      "data",
      "accessor",
      "__proto__",
      "",
      ...Object.getOwnPropertyNames(Object.prototype),
    ]
  ) {
    await assertRejects(() => session.call(name), rpc.NoMethodError, "no such method");
  }
});

Deno.test("a list narrows what is callable, for a dispatcher too", async () => {
  await using both = await pair(dispatcher((method, params) => [method, params]), {
    methods: ["a"],
  });
  assertEquals(await both.session.call("a", 1), ["a", [1]]);
  await assertRejects(() => both.session.call("b"), rpc.NoMethodError);
});

Deno.test("a factory makes each connection's handlers, and may call the peer first", async () => {
  await using server = await listen(LOOPBACK, async (session) => {
    const name = await session.call("name");
    return { whoami: () => name };
  });
  for (const name of ["a", "b"]) {
    await using session = await connect(server.address, { handlers: { name: () => name } });
    assertEquals(await session.call("whoami"), name);
  }
});

Deno.test("a handler can reply early and go on, and its late error goes to the hook", async () => {
  const onError = recorder();
  const gate = Promise.withResolvers<void>();
  await using both = await pair({
    async start() {
      currentCall().reply("started");
      await gate.promise;
      assertThrows(currentCall, TypeError, "before its first await");
      throw new Error("late");
    },
    fail: () => Promise.reject(new Error("unheard")),
  }, { onError });
  assertEquals(await both.session.call("start"), "started");
  gate.resolve();
  assertEquals(String(await onError.nth(1)), "Error: late");
  both.session.notify("fail");
  assertEquals(String(await onError.nth(2)), "Error: unheard");
});

Deno.test("calls nest in both directions", async () => {
  const handlers = {
    down: (n: number): unknown => n === 0 ? "bottom" : currentCall().session.call("down", n - 1),
  };
  await using both = await pair(handlers, {}, { handlers });
  assertEquals(await both.session.call("down", 200), "bottom");
});

Deno.test("errors keep their class, code and data, and never their stack", async () => {
  await using both = await pair({
    plain: () => Promise.reject(new TypeError("bad")),
    coded: () => Promise.reject(new rpc.RemoteError("text", { code: "MyError", data: [5] })),
    system: () => Promise.reject(new rpc.ArgumentError("wrong")),
    nothing: () => Promise.reject(null),
    unpackable: () => ({ a: new Set() }),
  });
  const { session } = both;
  assertEquals((await assertRejects(() => session.call("plain"), rpc.RuntimeError)).raw, "bad");
  const coded = await assertRejects(() => session.call("coded"), rpc.RemoteError);
  assertEquals([coded.message, coded.code, coded.data], ["text", "MyError", [5]]);
  assertEquals(
    (await assertRejects(() => session.call("system"), rpc.ArgumentError)).name,
    "ArgumentError",
  );
  await assertRejects(() => session.call("nothing"), rpc.RuntimeError, "null");
  await assertRejects(() => session.call("unpackable"), rpc.RuntimeError, "Set at .a");
  await assertRejects(() => session.call("plain", 1, new Set()), PackError, "at [1]");
  assertThrows(() => session.notify("plain", new Set()), PackError);
  const reentrant = { toMsgpack: () => session.notify("plain") };
  await assertRejects(() => session.call("plain", reentrant), PackError, "while packing");
});

Deno.test("a deadline fails one call, and its late reply is harmless", async () => {
  const gate = Promise.withResolvers<void>();
  await using both = await pair({ slow: () => gate.promise, quick: () => 1 });
  const { session } = both;
  const patient = session.with({ timeout: Infinity }).call("slow");
  const order: number[] = [];
  await Promise.all([50, 10].map(async (timeout) => {
    await assertRejects(() => session.with({ timeout }).call("slow"), rpc.TimeoutError, '"slow"');
    order.push(timeout);
  }));
  assertEquals(order.toSorted(), [10, 50]);
  gate.resolve();
  assertEquals([await patient, await session.call("quick")], [null, 1]);
  assertThrows(() => session.with({ timeout: -1 }), RangeError);
});

Deno.test("many calls share one timer, and one listener for each signal", async () => {
  await using both = await pair({ never });
  const controller = new AbortController();
  const original = globalThis.setTimeout;
  let timers = 0;
  globalThis.setTimeout =
    ((...args: Parameters<typeof original>) => (timers++, original(...args))) as never;
  const calls = Array.from({ length: 500 }, () => both.session.with(controller).call("never"));
  globalThis.setTimeout = original;
  assertEquals(timers, 1);
  controller.abort(new RangeError("enough"));
  await Promise.all(calls.map((call) => assertRejects(() => call, RangeError, "enough")));
  await assertRejects(() => both.session.with(controller).call("never"), RangeError);
  assertEquals(endpointOf(both.session).calls.size, 0);
});

Deno.test("ids wrap at 32 bits, past those still in use", async () => {
  const gate = Promise.withResolvers<string>();
  await using both = await pair({ slow: () => gate.promise, echo: (value: unknown) => value });
  const { session } = both;
  const first = session.call("slow");
  endpointOf(session).calls.nextId = 2 ** 32 - 2;
  assertEquals(await Promise.all([1, 2, 3, 4].map((n) => session.call("echo", n))), [1, 2, 3, 4]);
  assertEquals(endpointOf(session).calls.nextId, 4);
  gate.resolve("first");
  assertEquals(await first, "first");
});

Deno.test("a factory's types and codec options apply to calls", async () => {
  const factory = new Factory().registerType({
    type: 9,
    class: URL,
    pack: (url) => new TextEncoder().encode(url.href),
    unpack: (data) => new URL(new TextDecoder().decode(data)),
  });
  const options = { factory, codec: { integers: "bigint" } } as const;
  await using both = await pair({ port: (url: URL) => Number(url.port) }, options, options);
  assertEquals(await both.session.call("port", new URL("http://a:81")), 81n);
});

Deno.test("hooks can refuse a connection, and wrap or refuse a call", async () => {
  let open = true;
  await using both = await pair({ where: () => currentCall().method, secret: () => 1 }, {
    admit: (address) => Promise.resolve(open && address.startsWith("tcp://127.0.0.1:")),
    async intercept(call, next) {
      if (call.method === "secret") throw new rpc.RemoteError("no", { code: "Denied" });
      await Promise.resolve();
      return [await next(), call.params];
    },
  });
  assertEquals(await both.session.call("where", 1), ["where", [1]]);
  assertEquals(
    (await assertRejects(() => both.session.call("secret"), rpc.RemoteError)).code,
    "Denied",
  );
  open = false;
  await using refused = await connect(both.server.address);
  await assertRejects(() => refused.call("where"), rpc.StreamClosedError);
});

Deno.test("closing a session rejects its calls, sends its notifications, and aborts handlers", async () => {
  const log = recorder();
  await using both = await pair({ log, wait: () => aborted(currentCall().signal).then(log) });
  const { session } = both;
  const call = assertRejects(() => session.call("wait"), rpc.StreamClosedError, '"wait"');
  session.notify("log", "last");
  await Promise.all([session.close(), call, log.nth(2)]);
  assertEquals([log.seen[0], await session.closed, session.state], ["last", undefined, "closed"]);
  await assertRejects(() => session.call("log"), rpc.StreamClosedError);
  assertThrows(() => session.notify("log"), rpc.StreamClosedError);
});

Deno.test("closing a server drains: running calls finish, and new ones are refused", async () => {
  const gate = Promise.withResolvers<string>();
  await using both = await pair({ slow: () => gate.promise, ping() {} });
  const { server, session } = both;
  const slow = session.call("slow");
  await session.call("ping");
  const closing = server.close();
  await assertRejects(() => session.call("ping"), rpc.ServerBusyError, "closing");
  await assertRejects(() => connect(server.address), rpc.ConnectionRefusedError);
  gate.resolve("done");
  assertEquals(await slow, "done");
  await Promise.all([closing, session.closed]);
  assertEquals(server.peers.size, 0);
});

Deno.test("a drain has a deadline", async () => {
  await using both = await pair({ never, ping() {} });
  const call = assertRejects(() => both.session.call("never"), rpc.StreamClosedError);
  await both.session.call("ping");
  await Promise.all([both.server.close({ timeout: 20 }), call]);
});

Deno.test("a method that is replaced, removed, or turned to data or a getter is looked up anew", async () => {
  const handlers: { pick?: unknown } = { pick: () => 1 };
  await using both = await pair(handlers);
  const { session } = both;
  assertEquals([await session.call("pick"), await session.call("pick")], [1, 1]);
  handlers.pick = () => 2;
  assertEquals(await session.call("pick"), 2);
  for (const change of [() => handlers.pick = "data", () => delete handlers.pick]) {
    change();
    await assertRejects(() => session.call("pick"), rpc.NoMethodError);
  }
  const method = handlers.pick = () => 3;
  assertEquals(await session.call("pick"), 3);
  Object.defineProperty(handlers, "pick", { get: () => method });
  await assertRejects(() => session.call("pick"), rpc.NoMethodError);
});

Deno.test("remote makes no call of what libraries probe, and keeps names that only look so", async () => {
  await using server = await listen(LOOPBACK, { nodeType: () => 1, $$eval: () => 2 });
  await using session = await connect(server.address);
  const { remote } = session;
  const probes = [
    "asymmetricMatch",
    "_isMockFunction",
    "$$typeof",
    "@@__IMMUTABLE_MAP__@@",
    "__v_raw",
  ];
  assertEquals(probes.filter((name) => remote[name] !== undefined), []);
  assertEquals([remote.constructor.name, `${session}`], ["RemoteMethods", "[object Peer]"]);
  assertEquals([await remote.nodeType!(), await remote.$$eval!()], [1, 2]);
});
