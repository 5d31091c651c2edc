/** What every connection promises, whatever carries it and whatever it speaks. */

import { assert, assertEquals, assertMatch } from "@std/assert";
import { until } from "../support/events.ts";
import type { Options } from "./end.ts";
import type { Stage, Steered } from "./stage.ts";
import type { PromiseName } from "./transport.ts";

const CLOSED = /^StreamClosedError/;
const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
const notesOf = (sizes: number[]) => sizes.map((size, index) => [index, size]);

/** Runs a check from the client to the server, and then on a new link the other way. */
async function bothWays(
  stage: Stage,
  options: { from?: Options; to?: Options },
  check: (from: Steered, to: Steered) => Promise<void>,
): Promise<void> {
  for (const isForward of stage.transport.hasRequests ? [true] : [true, false]) {
    const { from, to } = options;
    await using link = await (isForward ? stage.link(to, from) : stage.link(from, to));
    const { client, server } = link;
    await (isForward ? check(client, server) : check(server, client)).catch((cause) => {
      throw new Error(`From the ${isForward ? "client" : "server"}: ${cause.message}`, { cause });
    });
  }
}

async function order(stage: Stage): Promise<void> {
  await using link = await stage.link();
  const ends = [link.client, link.server];
  const sizes = Array.from(
    { length: 300 },
    (_, index) => index % 100 === 7 ? 1_500_000 : index * 7,
  );
  await Promise.all(ends.map((end) => end.send(sizes)));
  for (const end of ends) assertEquals(await end.seen("note", sizes.length), notesOf(sizes));
}

function backpressure(stage: Stage): Promise<void> {
  const [size, most] = [256 << 10, 240];
  return bothWays(stage, { to: { holds: true, maxQueuedBytes: 4 << 20 } }, async (from, to) => {
    const poured = from.pour(size, most);
    let sent = -1;
    await until(async () => sent === (sent = await from.stopPouring(false)), 60_000, 100);
    sent = await from.stopPouring(true);
    assert(sent < most, "The sender was never held back");
    await to.open();
    await poured;
    assertEquals(await to.seen("note", sent), notesOf(Array(sent).fill(size)));
  });
}

function flush(stage: Stage): Promise<void> {
  const sizes = Array(90).fill(50_000);
  return bothWays(stage, {}, async (from, to) => {
    // What was flushed needs no more of the sender. Only RPC can send and then close unanswered.
    const lasts = stage.protocol === "rpc" ? ["freeze", "close"] as const : ["freeze"] as const;
    for (const [round, last] of lasts.entries()) {
      const notes = to.seen("note", sizes.length * (round + 1));
      to.perform("freeze");
      await to.frozen();
      from.send(sizes);
      const flushed = from.perform("flush", last);
      await pause(50);
      to.thaw();
      assertEquals(await notes, notesOf(round === 0 ? sizes : [...sizes, ...sizes]));
      if (last === "freeze") await from.frozen().then(from.thaw);
      // A child may end with its link.
      await flushed.catch((error) => assert(stage.transport.startsPeer, error.message));
    }
  });
}

async function drain(stage: Stage): Promise<void> {
  for (const step of ["closeServer", "drain"] as const) {
    await using link = await stage.link();
    const { client, server } = link;
    const [from, to] = step === "drain" ? [server, client] : [client, server];
    const running = from.call("wait");
    await to.seen("waiting");
    const [drained, closed] = [to.perform(step), to.seen("closed")];
    // A listener may take a moment to stop, and the drain begins after that.
    // With no connection to hold on to, a caller finds that the server has gone.
    const refusal = stage.transport.isLossy ? /^(ServerBusy|ConnectionRefused)/ : /^ServerBusy/;
    await until(async () => refusal.test(`${await from.call("none")}`));
    await to.open();
    assertEquals(await running, "done");
    await drained;
    assertEquals(await closed, [""]);
  }
}

async function closeWithReason(stage: Stage): Promise<void> {
  await bothWays(stage, {}, async (from, to) => {
    const calls = [from.call("wait"), to.call("wait")];
    await Promise.all([from.seen("waiting"), to.seen("waiting")]);
    // Asked beforehand, since a child does not long outlive its link.
    const aborted = [from, to].map((end) => end.seen("aborted"));
    const [closed, heard] = [from.seen("closed"), to.seen("closed")];
    await to.seen("met");
    await from.perform("close");
    for (const outcome of [...calls, ...aborted]) assertMatch(`${await outcome}`, CLOSED);
    assertEquals(await closed, [""]);
    assertMatch(`${await heard}`, /^$|^StreamClosedError/);
  });
  {
    await using link = await stage.link({ codec: { maxMessageBytes: 1000 } });
    const closed = link.server.seen("closed");
    await link.server.seen("met");
    assertMatch(`${await link.client.call("note", 0, new Uint8Array(2000))}`, CLOSED);
    assertMatch(`${await closed}`, /^LimitError.*maxMessageBytes/);
  }
  if (stage.transport.diesSilently) return;
  await using link = await stage.link();
  const call = link.client.call("wait");
  await link.server.seen("waiting");
  stage.forgetListener();
  await link.server.perform("crash").catch(() => {});
  assertMatch(`${await call}`, CLOSED);
  await link.client.seen("closed");
}

async function admit(stage: Stage): Promise<void> {
  const { isLossy } = stage.transport;
  await using link = await stage.link({ refuses: true }, isLossy ? { timeout: 100 } : {});
  const { client, server } = link;
  const asked = server.seen("asked");
  const called = client.seen("met").then(() => client.call("note", 0, new Uint8Array()));
  const outcome = await Promise.any([client.seen("failed"), called]);
  const expected = `^(${isLossy ? "Timeout" : "StreamClosed"}|ConnectionRefused)Error|status 403`;
  assertMatch(`${outcome}`, new RegExp(expected));
  assertMatch((await asked as string[][])[0]![0]!, /^\w+:/);
  // A child may have gone with its link.
  assertEquals(await server.seen("met", 0).catch(() => []), []);
}

async function authenticate(stage: Stage): Promise<void> {
  const dialling = stage.protocol === "bus" ? { credentials: "Eva" } : {};
  {
    await using link = await stage.link({ authenticates: true }, dialling);
    assertEquals(await link.server.seen("identity"), [dialling.credentials ?? "anyone"]);
    await link.server.open();
    assertEquals(await link.client.call("wait"), "done");
  }
  await using link = await stage.link({ authenticates: true, refuses: true }, dialling);
  const { client, server } = link;
  const called = client.seen("met").then(() => client.call("note", 0, new Uint8Array()));
  assertMatch(`${await Promise.any([client.seen("failed"), called])}`, /^AuthenticationError/);
  await server.seen("asked").catch(() => {});
  assertEquals(await server.seen("met", 0).catch(() => []), []);
}

async function heartbeat(stage: Stage): Promise<void> {
  // On a crowded machine a live end may be silent for a while. A real fault fails at any pace.
  let slowest = 300;
  const atSomePace = async (check: (watching: Options, timeout: number) => Promise<unknown>) => {
    for (let timeout = slowest;; slowest = Math.max(slowest, timeout *= 3)) {
      try {
        return await check({ heartbeat: { interval: 20, timeout } }, timeout);
      } catch (error) {
        if (timeout > 5000) throw error;
      }
    }
  };
  const survives = async (listening: Options, dialling: Options, timeout: number) => {
    await using link = await stage.link(listening, dialling);
    const { client, server } = link;
    // A server that holds these back reads no ping either.
    if (listening.holds) await client.send([100, 100]);
    await pause(timeout + 100);
    await server.open();
    assertEquals(await client.call("wait"), "done");
    const methods = [...await server.seen("intercepted"), ...await client.seen("intercepted", 0)];
    assertEquals(methods.filter((name) => !/^(none|note)$/.test(`${name}`)), ["wait"]);
  };
  await Promise.all([
    atSomePace((watching, timeout) => survives(watching, {}, timeout)),
    atSomePace((watching, timeout) => survives({ holds: true }, watching, timeout)),
  ]);
  for (const isClient of [true, false]) {
    await atSomePace(async (watching) => {
      await using link = await (isClient ? stage.link({}, watching) : stage.link(watching));
      const [from, to] = isClient ? [link.client, link.server] : [link.server, link.client];
      const [call, aborted, closed] = [
        from.call("wait"),
        from.seen("aborted"),
        from.seen("closed"),
      ];
      to.call("wait");
      const ready = Promise.all([from.seen("waiting"), to.seen("waiting")]);
      assert(await Promise.race([ready, closed.then(() => false)]), "It gave up on a live peer");
      // A child that was given up on too soon is gone.
      await Promise.race([to.perform("freeze"), to.frozen()]);
      assertMatch(`${await call}`, /^StreamClosedError.*heartbeat/);
      assertMatch(`${await aborted}`, /heartbeat/);
      // Closing waits for no word from the dead peer, but a child gets some time to end in.
      if (stage.transport.startsPeer) to.thaw();
      assertMatch(`${await closed}`, /heartbeat/);
    });
  }
}

async function context(stage: Stage): Promise<void> {
  await using link = await stage.link({ maxCallsInProgress: 2 }, { maxCallsInProgress: 2 });
  const callers = stage.transport.hasRequests ? [link.client] : [link.client, link.server];
  const ends = stage.transport.hasRequests ? [link.server] : callers;
  const calls = callers.flatMap((end) => Array.from({ length: 6 }, () => end.call("soil")));
  await Promise.all(ends.map((end) => end.seen("context", 2).then(() => end.open())));
  await Promise.all(calls);
  for (const end of ends) {
    const admitted = (await end.seen("asked", 0) as string[][]).map(([, context]) => context);
    const seen = [...await end.seen("met"), ...await end.seen("context", 6), ...admitted];
    assertEquals(new Set(seen), new Set(["the end's"]));
  }
}

async function nothingLeftBehind(stage: Stage): Promise<void> {
  const use = async () => {
    const options = { heartbeat: true, timeout: 600_000 };
    await using link = await stage.link(options, options);
    await Promise.all([link.server.open(), link.client.open()]);
    const callers = stage.transport.hasRequests ? [link.client] : [link.client, link.server];
    await Promise.all(callers.map(async (end) => assertEquals(await end.call("wait"), "done")));
  };
  // The first use opens what a runtime then keeps.
  await use();
  const before = await stage.descriptors();
  await use();
  await until(async () =>
    (await stage.descriptors()).every((count, index) => count <= before[index]!)
  );
  await stage.release();
}

/** In the order in which they run. The last ends the processes, and so vouches for all. */
export const PROMISES: Record<PromiseName, (stage: Stage) => Promise<void>> = {
  order,
  backpressure,
  flush,
  drain,
  "close with a reason": closeWithReason,
  admit,
  authenticate,
  heartbeat,
  context,
  "nothing left behind": nothingLeftBehind,
};
