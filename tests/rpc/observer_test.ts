/** What a server's observers hear of each call. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import { connect, dispatcher, listen, NoMethodError, ServerBusyError } from "../../rpc/mod.ts";
import { LOOPBACK, recorder } from "../support/events.ts";

function finishes() {
  const heard = recorder<[string | undefined, string, number]>();
  return {
    heard,
    callFinished: (...event: [string | undefined, string, number]) => heard(event),
    outcomes: () => heard.seen.map(([method, outcome]) => `${method} ${outcome}`),
  };
}

Deno.test("a finished call is named only if a handler of that name ran", async () => {
  const handlers = { good() {}, bad: () => Promise.reject(new NoMethodError("nested")), shut() {} };
  await using server = await listen(LOOPBACK, handlers, {
    intercept: ({ method }, next) => method === "shut" ? Promise.reject(new Error("no")) : next(),
  });
  const observer = finishes();
  server.observe(observer);
  await using session = await connect(server.address);
  for (const name of ["good", "bad", "made up", "shut"]) await session.call(name).catch(() => {});
  assertEquals(observer.outcomes(), ["good ok", "bad error", "undefined error", "undefined error"]);
});

Deno.test("a dispatcher's call is named unless it throws NoMethodError, now or later", async () => {
  await using server = await listen(
    LOOPBACK,
    dispatcher((method) => {
      if (method === "now") throw new NoMethodError("no");
      if (method === "later") return Promise.reject(new NoMethodError("no"));
      if (method === "bad") throw new Error("bad");
    }),
  );
  const observer = finishes();
  server.observe(observer);
  await using session = await connect(server.address);
  for (const name of ["good", "bad", "now", "later"]) await session.call(name).catch(() => {});
  assertEquals(observer.outcomes(), ["good ok", "bad error", "undefined error", "undefined error"]);
});

Deno.test("a call is timed in seconds, and one that never starts is refused", async () => {
  const [gate, started] = [Promise.withResolvers<void>(), recorder<void>()];
  await using server = await listen(LOOPBACK, { slow: () => (started(), gate.promise) });
  const observer = finishes();
  server.observe(observer);
  await using session = await connect(server.address);
  const before = performance.now();
  const slow = session.call("slow");
  await started.nth();
  const running = performance.now();
  const closing = server.close();
  await assertRejects(() => session.call("slow"), ServerBusyError);
  const atLeast = performance.now() - running;
  gate.resolve();
  await Promise.all([slow, closing]);
  assertEquals(observer.outcomes(), ["undefined refused", "slow ok"]);
  const ms = observer.heard.seen[1]![2] * 1000;
  assert(ms >= atLeast && ms <= performance.now() - before, `${ms}`);
});
