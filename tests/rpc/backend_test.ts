/** Logins, namespaces and middleware in RPC. */

import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects } from "@std/assert";
import * as rpc from "../../rpc/mod.ts";
import { connect, listen, logging, namespace } from "../../rpc/mod.ts";
import { LOOPBACK, never, recorder } from "../support/events.ts";
import { RawPeer } from "../support/raw_peer.ts";
import { same } from "../support/types.ts";

for (const target of [LOOPBACK, "ws://127.0.0.1:0", "udp://127.0.0.1:0"]) {
  Deno.test(`authenticate lets in and refuses over ${target}`, async () => {
    let verdict: unknown = "Eva";
    let setUps = 0;
    const onError = recorder();
    const handlers = (_: unknown, user: unknown) => {
      setUps++;
      return { who: () => [user, rpc.currentCall().session.identity] };
    };
    await using server = await listen(target, handlers, {
      onError,
      async authenticate() {
        await new Promise((resolve) => setTimeout(resolve, 5));
        if (verdict instanceof Error) throw verdict;
        return verdict;
      },
    });
    await using session = await connect(server.address);
    assertEquals(await session.call("who"), ["Eva", "Eva"]);
    for (verdict of [undefined, null, false, "", 0, new Error("secret")]) {
      // The refusal may come before `connect` has resolved.
      const onState = recorder();
      const call = async () =>
        (await connect(server.address, { reconnect: true, onState })).call("who");
      const error = await assertRejects(call, rpc.AuthenticationError);
      assert(!error.message.includes("secret"));
      assertEquals(onState.seen.at(-1), "closed");
    }
    assertEquals([setUps, server.peers.size, onError.seen], [1, 1, [verdict]]);
  });
}

Deno.test("the identity's type is inferred", async () => {
  const authenticate = ({ remoteAddress }: rpc.Login) =>
    Promise.resolve(remoteAddress !== "" && { id: 1 });
  await using server = await listen(LOOPBACK, (session, user) => {
    // @ts-expect-error: it is neither unknown nor any
    session.identity.id satisfies string;
    return { id: () => user.id };
  }, { authenticate });
  await using session = await connect(server.address);
  assertEquals(await session.call("id"), 1);
});

Deno.test("a client that sends its calls and stops writing is answered after authenticate", async () => {
  const authenticate = () => new Promise((resolve) => setTimeout(resolve, 20, "Eva"));
  await using server = await listen(LOOPBACK, { size: (text: string) => text.length }, {
    authenticate,
  });
  using raw = await RawPeer.dial(server.address);
  await raw.send([0, 1, "size", ["a".repeat(3 << 20)]], [0, 2, "size", ["b"]]);
  await raw.socket.closeWrite();
  assertEquals(await raw.rest(), [[1, 1, null, 3 << 20], [1, 2, null, 1]]);
});

Deno.test("authenticate has a deadline, counts as a connection, and does not delay a close", async () => {
  const onError = recorder();
  const asked = recorder<void>();
  const authenticate = () => (asked(), never());
  await using hasty = await listen(LOOPBACK, {}, { authenticate, onError, connectTimeout: 10 });
  await using late = await connect(hasty.address);
  await assertRejects(() => late.call("f"), rpc.StreamClosedError);
  assertInstanceOf(onError.seen[0], rpc.ConnectionTimeoutError);

  await using server = await listen(LOOPBACK, {}, { authenticate, onError, maxConnections: 1 });
  await using first = await connect(server.address);
  await asked.nth(2);
  await using _second = await connect(server.address);
  assertMatch(`${await onError.nth(2)}`, /maxConnections/);
  await Promise.all([server.close({ timeout: Infinity }), first.closed]);
});

Deno.test("a namespace is reachable at any depth with its this, and nothing else is", async () => {
  class Orders {
    #count = 2;
    readonly archive = namespace({ find: (id: number) => `order ${id}` });
    readonly database = { drop: () => "dropped" };
    count() {
      return this.#count;
    }
    get lazy() {
      return this.archive;
    }
  }
  const api = { orders: namespace(new Orders()), "old.name": () => 1, plain: { f: () => 1 } };
  await using server = await listen(LOOPBACK, api);
  await using session = await connect<typeof api>(server.address);
  const found = await session.remote.orders.archive.find(7);
  const count = await session.call("orders.count");
  same<[typeof found, typeof count], [string, number]>(true);
  assertEquals([found, count, await session.call("old.name")], ["order 7", 2, 1]);
  assertEquals(await session.remote.orders.archive.find.call(null, 1), "order 1");
  // @ts-expect-error: it is not marked
  await assertRejects(() => session.remote.orders.database.drop(), rpc.NoMethodError);
  const hidden = "plain.f orders orders. orders.lazy.find orders.constructor orders.toString " +
    "orders.__proto__.count orders.count.call orders..count";
  for (const name of hidden.split(" ")) {
    await assertRejects(() => session.call(name as "orders.count"), rpc.NoMethodError);
  }

  await using strict = await listen(LOOPBACK, api, { methods: ["orders.count"] });
  await using other = await connect<typeof api>(strict.address);
  assertEquals(await other.remote.orders.count(), 2);
  await assertRejects(() => other.call("orders.archive.find", 1), rpc.NoMethodError);
});

Deno.test("middleware runs outermost first, around intercept, and may call again", async () => {
  const order: string[] = [];
  const note = (name: string): rpc.Middleware => ({
    incoming: (call, next) => (order.push(`${name} in ${call.method}`), next()),
    outgoing: (call, next) => (order.push(`${name} out ${call.method}`), next()),
  });
  let tries = 0;
  const flaky = (n: number) => ++tries === 1 ? Promise.reject("again") : n;
  await using server = await listen(LOOPBACK, { a: namespace({ flaky }) }, {
    use: [note("one"), note("two")],
    intercept: (_, next) => (order.push("intercept"), next()),
  });
  const retry: rpc.Middleware = { outgoing: (_, next) => next().catch(next) };
  const double: rpc.Middleware = { outgoing: (call, next) => (call.params[0] = 42, next()) };
  await using session = await connect(server.address, { use: [double, retry, note("three")] });
  assertEquals(await session.call("a.flaky", 21), 42);
  const attempt = ["three out a.flaky", "one in a.flaky", "two in a.flaky", "intercept"];
  assertEquals(order, [...attempt, ...attempt]);
  await assertRejects(() => connect(server.address, { use: [logging as never] }), TypeError, "use");
});

Deno.test("a notification goes through middleware, whose failure is reported", async () => {
  const noted = recorder();
  const onError = recorder();
  await using server = await listen(LOOPBACK, { noted });
  const outgoing = (call: rpc.CallDetails, next: () => unknown) =>
    call.params[0] === "bad" ? Promise.reject("vetoed") : next();
  await using session = await connect(server.address, { use: [{ outgoing }], onError });
  session.notify("noted", "bad");
  session.notify("noted", "good");
  assertEquals([await noted.nth(1), await onError.nth(1)], ["good", "vetoed"]);
});

Deno.test("logging prints a start and an end, as text, with arguments only if asked", async () => {
  const quiet = recorder<string>();
  const loud = recorder<string>();
  const handlers = { signIn: () => true, fail: () => Promise.reject(new RangeError("a\nb")) };
  await using server = await listen(LOOPBACK, handlers, { use: [logging(quiet)] });
  await using session = await connect(server.address, { use: [logging(loud, { params: true })] });
  await session.call("signIn", "secret", { big: new Uint8Array(9), n: 1n });
  await assertRejects(() => session.call("fail"), rpc.RuntimeError);
  const plain = (line: string) => line.replace(/tcp:\S+/, "X").replace(/[\d.]+ ms/, "T");
  assertEquals(quiet.seen.map(plain), [
    '#1 "signIn" from X started',
    '#1 "signIn" from X finished in T',
    '#2 "fail" from X started',
    '#2 "fail" from X failed in T: RangeError: a\\u000ab',
  ]);
  assertEquals(
    plain(loud.seen[0]!),
    '#1 "signIn" to X started with ["secret",{"big":"[Uint8Array]","n":"1n"}]',
  );
});

Deno.test("calls lists what is in flight at both ends, oldest first", async () => {
  const gates = [0, 1, 2].map(() => Promise.withResolvers<void>());
  const handlers = {
    a: () => gates[0]!.promise,
    b: () => gates[1]!.promise,
    c: () => gates[2]!.promise,
    ping() {},
  };
  await using server = await listen(LOOPBACK, handlers);
  await using session = await connect(server.address);
  const calls = [];
  for (const name of ["a", "b", "c"]) {
    calls.push(session.call(name));
    await session.call("ping");
  }
  gates[0]!.resolve();
  await calls[0];
  const [far] = server.peers;
  const names = (peer: rpc.Peer) => peer.calls.map((call) => `${call.direction} ${call.method}`);
  assertEquals(names(session), ["outgoing b", "outgoing c"]);
  assertEquals(names(far!), ["incoming b", "incoming c"]);
  assert(session.calls[0]!.ms > session.calls[1]!.ms);
  for (const gate of gates) gate.resolve();
  await Promise.all(calls);
  assertEquals([session.calls, far!.calls], [[], []]);
});
