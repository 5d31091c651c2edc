/** What a user is told after a likely mistake, and that no failing hook ends the process. */

import {
  assertEquals,
  assertMatch,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
} from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, never, recorder } from "../support/events.ts";

const advice = (errors: unknown[]) =>
  errors.map((error) => `${error}`.match(/"[^"]+"/g)!.join(" ").replaceAll('"', ""));

Deno.test("each unknown or misplaced option gets one warning, with the nearest name", async () => {
  const onError = recorder();
  const options = {
    onError,
    timout: 5,
    heartBeat: true,
    maxMessageBytes: 9,
    codec: { maxDept: 3, timeout: 1 },
    reconnect: { maxAttemps: 3 },
    absent: undefined,
    // One object may serve both ends.
    maxConnections: 5,
    onState() {},
  } as rpc.ConnectOptions & rpc.ListenOptions;
  await using server = await rpc.listen(LOOPBACK, { add: (a: number) => a + 1 }, options);
  await using session = await rpc.connect(server.address, options);
  for (const _ of [1, 2]) await session.with({ singal: 1 } as rpc.CallOptions).call("add", 1);
  await session.drain({ timeOut: 1 } as rpc.CloseOptions);
  assertEquals(advice(onError.seen), [
    "timout timeout",
    "heartBeat heartbeat",
    "maxMessageBytes codec.maxMessageBytes",
    "codec.maxDept codec.maxDepth",
    "codec.timeout timeout",
    "reconnect.maxAttemps reconnect.maxAttempts",
    "singal signal",
    "timeOut timeout",
  ]);
});

Deno.test("RPC and the bus each say when the peer speaks the other", async () => {
  const onError = recorder();
  await using busServer = await bus.expose(LOOPBACK, {}, { onError });
  await using session = await rpc.connect(busServer.address, { onError() {} });
  await assertRejects(() => session.call("f"), rpc.MalformedMessageError, "peer speaks the bus");

  await using rpcServer = await rpc.listen(LOOPBACK, {}, { onError });
  await using connection = await bus.connect(rpcServer.address);
  await assertRejects(() => connection.get("it").f!(), rpc.StreamClosedError);
  assertStringIncludes(`${onError.seen.at(-1)}`, "the peer speaks the bus, and this end RPC");
});

Deno.test("the other protocol's currentCall names the one to import", async () => {
  await using busServer = await bus.expose(LOOPBACK, { f: () => rpc.currentCall().method });
  await using api = await bus.wrap<{ f(): string }>(busServer.address);
  await assertRejects(() => api.f(), Error, "from @packbus/packbus/bus");
  await using rpcServer = await rpc.listen(LOOPBACK, { f: () => bus.currentCall().method });
  await using session = await rpc.connect(rpcServer.address);
  await assertRejects(() => session.call("f"), Error, "from @packbus/packbus/rpc");
});

Deno.test("a failed call's stack names the remote method and the await", async () => {
  await using server = await rpc.listen(LOOPBACK, { pay: () => Promise.reject("no funds"), never });
  await using session = await rpc.connect(server.address);
  async function checkOut(method: string) {
    await session.with({ timeout: 50 }).remote[method]!();
  }
  for (const method of ["pay", "never"]) {
    const { stack } = await assertRejects(() => checkOut(method), rpc.RpcError);
    assertMatch(
      stack!,
      new RegExp(`^\\w+Error: .+\n +at remote method "${method}"\n +at async checkOut `),
    );
  }
  const stop = new AbortController();
  const reason = new rpc.RemoteError("mine");
  const { stack } = reason;
  const call = session.with({ signal: stop.signal }).call("never");
  stop.abort(reason);
  assertStrictEquals(await assertRejects(() => call, Error), reason);
  assertEquals(reason.stack, stack);
  await server.close({ timeout: 0 });
});

Deno.test("a schema that rejects after another has thrown fails only its call", async () => {
  const schema = (validate: () => unknown) => ({ "~standard": { validate } });
  const late = Promise.withResolvers<void>();
  const throwing = schema(() => {
    throw new Error("at once");
  });
  const f = rpc.validated([schema(() => late.promise), throwing], () => 1);
  await using server = await rpc.listen(LOOPBACK, { f, ping: () => "pong" });
  await using session = await rpc.connect(server.address);
  await assertRejects(() => session.call("f", 1, 2), rpc.RuntimeError, "at once");
  late.reject(new Error("later"));
  assertEquals(await session.call("ping"), "pong");
});

Deno.test("an observer that rejects is reported", async () => {
  const onError = recorder();
  await using server = await rpc.listen(LOOPBACK, { ping() {} }, { onError });
  await using session = await rpc.connect(server.address);
  await session.call("ping");
  server.observe({
    connectionOpened: () => Promise.reject("opened"),
    callEnded: () => Promise.reject("ended"),
  });
  await session.call("ping");
  assertEquals(onError.seen, ["opened", "ended"]);
});
