/** Each default limit of a connection: just under it works, and past it the refusal is quick. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { Ext, pack, Packer, PackError } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { invoke, refuseGreeting, sequence } from "../bus/frames.ts";
import { fromHex } from "../support/hex.ts";
import { RawPeer } from "../support/raw_peer.ts";
import { launch } from "./launch.ts";
import { checkLimit, count, IS_SHORT, say, timed, times } from "./scale.ts";
import type { Service } from "./server.ts";

await using server = await launch();

async function check(
  limit: string,
  under: (session: rpc.Session) => Promise<unknown>,
  past: (session: rpc.Session) => Promise<unknown>,
) {
  await using session = await rpc.connect(server.rpcAddress, { timeout: 120_000 });
  await checkLimit(limit, () => under(session), () => past(session));
}

/** A request whose one argument is only this header, which must be enough to end the connection. */
async function refusedByHeader(hex: string): Promise<void> {
  using raw = await RawPeer.dial(server.rpcAddress);
  await raw.write(fromHex(`94 00 01 a473697a65 91 ${hex}`));
  assertEquals(await raw.rest(), []);
}

const sized = (value: { length: number }) => async (session: rpc.Session) =>
  assertEquals(await session.call("size", value), value.length);
const nest = (depth: number) =>
  Array.from({ length: depth }).reduce((value) => [value], 0) as unknown[];

await check(
  "64 MiB a message",
  sized(new Uint8Array((64 << 20) - 14)),
  () => refusedByHeader("c6 03fffff3"),
);
await check(
  "5 million values",
  sized(new Array(5_000_000 - 6).fill(0)),
  () => refusedByHeader("dd 004c4b3b"),
);
await check("depth 512", sized(nest(510)), async (session) => {
  await assertRejects(() => session.call("size", nest(511)), PackError, "maxDepth");
  await refusedByHeader("91".repeat(511));
});
await check("1,024 calls in progress", async (session) => {
  Promise.allSettled(times(1023, () => session.call("never")));
  await session.call("ignore");
}, (session) => {
  session.call("never").catch(() => {});
  return assertRejects(() => session.call("ignore"), rpc.ServerBusyError, "maxCallsInProgress");
});
await check(
  "250,000 calls unanswered",
  (session) => Promise.all(times(250_000, () => session.call("ignore"))),
  async (session) => {
    Promise.allSettled(times(250_000, () => session.call("ignore")));
    await assertRejects(() => session.call("ignore"), rpc.LimitError, "maxPendingCalls");
  },
);
const mebibyte = new Uint8Array(1 << 20);
await check(
  "64 MiB queued",
  (session) => Promise.all(times(64, () => session.call("size", mebibyte))),
  async (session) => {
    await session.flush();
    await assertRejects(
      () => Promise.all(times(65, () => session.call("size", mebibyte))),
      rpc.LimitError,
      "maxQueuedBytes",
    );
  },
);

await check("64 MiB held by running calls", async (session) => {
  Promise.allSettled(times(63, () => session.call("never", mebibyte)));
  await session.call("ignore");
}, (session) => {
  session.call("never", mebibyte).catch(() => {});
  return assertRejects(() => session.call("ignore"), rpc.ServerBusyError, "maxQueuedBytes");
});

/** The server cannot stop reading while we owe it an answer, so these pile up behind its cap. */
async function pileUp(notifications: number): Promise<void> {
  const asked = Promise.withResolvers<void>(), sent = Promise.withResolvers<void>();
  const handlers = { same: () => (asked.resolve(), sent.promise) };
  await using session = await rpc.connect(server.rpcAddress, { handlers, onError() {} });
  const first = session.call("back", 0);
  await asked.promise;
  Promise.allSettled(times(1023, () => session.call("never")));
  times(notifications, () => session.notify("ignore"));
  sent.resolve();
  await first;
  await session.call("ignore");
}

await checkLimit(
  "100,000 notifications waiting",
  () => pileUp(100_000),
  () => assertRejects(() => pileUp(100_001), rpc.StreamClosedError),
);

{
  await using connection = await bus.connect(server.busAddress);
  const service = connection.get<Service>("service");
  const held: unknown[] = [];
  const errors = (length: number) => service.size(times(length, () => new Error()));
  await checkLimit(
    "10,000 exceptions in a message",
    async () => assertEquals(await errors(10_000), 10_000),
    () => assertRejects(() => errors(10_001), Error, "over 10000 exceptions"),
  );
  await checkLimit(
    "250,000 references",
    async () => void held.push(await service.tokens(250_000)),
    () => assertRejects(() => service.tokens(1), Error, "maxReferences"),
  );
}

/** As many of the bus's costliest values as one message may hold. Its call fails, and no more. */
async function flood(
  name: string,
  values: number,
  element: (index: number) => Ext,
  declined: (length: number) => number,
): Promise<void> {
  const length = Math.floor((IS_SHORT ? 1_000_000 : 4_999_000) / values);
  const list = new Packer().writeArrayHeader(length);
  for (let index = 0; index < length; index++) list.write(element(index));
  const head = invoke(1, "service", "size", [null]).data.slice(0, -3);
  const payload = new Packer().writeRaw(head).writeRaw(list.take()).write(0).write(false).take();
  using raw = await RawPeer.dial(server.busAddress);
  await refuseGreeting(raw);
  const [, ms] = await timed(async () => {
    await raw.write(pack(new Ext(0, payload)));
    await raw.awaitText("Cannot take");
  });
  // Unpacked afterwards, since that takes longer than the refusal: releases, and then the error.
  let releases = 0;
  for (let frame; (frame = await raw.next() as Ext).type !== 3; releases++) {
    assertEquals(frame.type, 0x11);
  }
  assert(releases >= declined(length));
  say(`${count(length)} ${name} in one bus message: refused in ${count(ms)} ms`);
}

const exception = sequence(0x21, "E", "", null);
await flood("exceptions", 4, () => exception, () => 0);
await flood("references", 2, (index) => new Ext(0x30, pack(index)), (length) => length - 250_000);
