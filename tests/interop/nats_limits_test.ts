/** NATS's own limits and permissions, and a caller whose timers are throttled. */

import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { never, recorder } from "../support/events.ts";
import { natsWorld, subscriptionsOf, tapped } from "./nats_world.ts";
import { testsWith } from "./peers.ts";

const test = await testsWith("nats-server");
const add = (a: number, b: number) => a + b;
const ADMIN = { user: "admin", pass: "a" };
const GUEST = { user: "guest", pass: "g" };

const usersWith = (permissions: string) =>
  `authorization { users: [
    { user: admin, password: a },
    { user: guest, password: g, permissions: { ${permissions} } }
  ] }`;

test("each subscription that is one too many for NATS is an error that says so", async () => {
  await using world = await natsWorld("max_subscriptions: 10");
  const [full, other] = [await world.connect(), await world.connect()];
  const onError = recorder();
  const cause = "maximum subscriptions exceeded";
  // Only the last subject of its service discovery is missing, so it serves.
  await using _server = await rpc.listen(nats(full, "math"), { add }, { onError });
  assertMatch(`${await onError.nth()}`, new RegExp(`^LimitError.*${cause}`));
  await using session = await rpc.connect(nats(other, "math"));
  assertEquals(await session.call("add", 1, 2), 3);

  await assertRejects(() => rpc.listen(nats(full, "more"), { add }), rpc.LimitError, cause);
  await assertRejects(() => bus.expose(nats(full, "more"), { add }), rpc.LimitError, cause);
  await assertRejects(() => bus.connect(nats(full, "more")), rpc.LimitError, cause);
  await using deaf = await rpc.connect(nats(full, "math"), { onError });
  const error = await assertRejects(() => deaf.call("add", 1, 2), rpc.StreamClosedError, cause);
  assertMatch(error.message, /may have run/);
  assertEquals(subscriptionsOf(full), 10);
});

test("an instance that may not publish to inboxes reports it", async () => {
  await using world = await natsWorld(usersWith(`publish: "other"`));
  const [admin, guest] = [await world.connect(ADMIN), await world.connect(GUEST)];
  const onError = recorder();
  const denied = /^PermissionError.*Violation for Publish to "_INBOX\./;
  await using _server = await rpc.listen(nats(guest, "math"), { add }, { onError });
  await using session = await rpc.connect(nats(admin, "math"));
  session.call("add", 1, 2).catch(() => {});
  assertMatch(`${await onError.nth(1)}`, denied);

  const busServer = await bus.expose(nats(guest, "api"), { add }, { onError });
  const giveUp = new AbortController();
  const dialling = bus.connect(nats(admin, "api"), { signal: giveUp.signal });
  assertMatch(`${await onError.nth(2)}`, denied);
  giveUp.abort();
  await assertRejects(() => dialling, DOMException);
  await busServer.close({ timeout: 0 });
});

test("allow_responses serves RPC, and both ends of a bus name the permission", async () => {
  await using world = await natsWorld(usersWith("allow_responses: true"));
  const [admin, guest] = [await world.connect(ADMIN), await world.connect(GUEST)];
  await using _server = await rpc.listen(nats(guest, "math"), { add });
  await using session = await rpc.connect(nats(admin, "math"));
  assertEquals(await session.call("add", 1, 2), 3);

  const onError = recorder();
  const service = { large: () => new Uint8Array(600_000) };
  await using _busServer = await bus.expose(nats(guest, "api"), service, { onError });
  const error = await assertRejects(async () => {
    await using api = await bus.wrap<typeof service>(nats(admin, "api"));
    await api.large();
  }, rpc.TransportError);
  assertMatch(error.message, /permission/i);
  assertMatch(`${await onError.nth()}`, /^PermissionError.*Violation for Publish/);
});

test("when a permission is revoked, only the calls that NATS dropped are safe to retry", async () => {
  await using world = await natsWorld(usersWith(`publish: ["math", "math.>"]`));
  const [admin, guest] = [await world.connect(ADMIN), await world.connect(GUEST)];
  const started = recorder<void>();
  const hang = () => (started(), never());
  const server = await rpc.listen(nats(admin, "math"), { add, hang });
  await using session = await rpc.connect(nats(guest, "math"), { timeout: 0 });
  await using other = await rpc.connect(nats(guest, "math"), { timeout: 0 });
  const running = assertRejects(() => session.call("hang"), rpc.StreamClosedError, "may have run");
  await started.nth();
  await world.server.reload(usersWith(`publish: "other"`));
  const refused = (caller: rpc.Session) =>
    assertRejects(() => caller.call("add", 1, 2), rpc.PermissionError, "did not start");
  await refused(other);
  await Promise.all([session, other, session].map(refused));
  await running;
  for (let retry = 0; retry < 20; retry++) await refused(session);
  await server.close({ timeout: 0 });
});

test("an idle bus stays open though one end gets no timers", async () => {
  await using world = await natsWorld();
  const beats = recorder<void>();
  const instance = tapped(await world.connect(), (send, ...message) => {
    send(...message);
    beats();
  });
  await using server = await bus.listen(nats(instance, "api"), (peer) => {
    peer.bind("main", { add });
  });
  const target = nats(await world.connect(), "api");
  const { setTimeout } = globalThis;
  // The instance starts to beat first. The caller's timer, the second, never fires.
  let timers = 0;
  globalThis.setTimeout = ((action: () => void, ms: number) => {
    if (ms !== 2000) return setTimeout(action, ms);
    return ++timers === 2 ? undefined : setTimeout(action, 100);
  }) as never;
  try {
    await using connection = await bus.connect(target);
    await Promise.race([beats.nth(22), connection.closed]);
    assertEquals(await connection.get<{ add: typeof add }>("main").add(1, 2), 3);
    assertEquals(server.peers.size, 1);
  } finally {
    globalThis.setTimeout = setTimeout;
  }
});
