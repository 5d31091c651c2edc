/** `shm://`: which way a link takes, and how its rings behave when full, paused, idle or ended. */

import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { pack, unpack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { CAPACITY } from "../../rpc/transport/shm/ring.ts";
import { recorder, until } from "../support/events.ts";
import { denoScript, run, start } from "../support/processes.ts";
import { seeded } from "../support/random.ts";
import { inOwnProcess } from "../support/test_kinds.ts";
import { links, mappings, place, receiver, test } from "./shm_ends.ts";

const alone = inOwnProcess(import.meta, { ignore: Deno.build.os !== "linux" });
const echo = (value: unknown) => value;
const peer = (flags: string[], ...args: string[]) =>
  denoScript("tests/transport/shm_peer.ts", args, flags);
const NO_FFI = ["-R", "-W", "-N"];

alone.test("both ends see which way a link takes, and no server hears what it does not know", async () => {
  for (const [serving, dialling] of ["shm,shm", "shm,unix", "unix,shm"].map((s) => s.split(","))) {
    using at = place();
    const way = `${serving === dialling ? "shm" : "unix"}://${at.path}`;
    const onError = recorder();
    const address = `${serving}://${at.path}`;
    await using server = await rpc.listen(address, { echo }, { onError });
    // Deciding who may connect leaves the mark on the socket.
    Deno.chmodSync(at.path, 0o600);
    await using session = await rpc.connect(`${dialling}://${at.path}`);
    assertEquals(await session.call("echo", 1), 1);
    const seen = [session, ...server.peers].map(({ remoteAddress }) => remoteAddress);
    assertEquals([server.address, seen, onError.seen], [address, [way, way], []]);
    assertEquals(mappings().length, serving === dialling ? 2 : 0);
  }
  assertEquals(mappings(), []);
});

test("an end that may not map uses the socket", async () => {
  using at = place();
  {
    await using server = start(peer(NO_FFI, "serve", at.address));
    await server.line();
    await using session = await rpc.connect(at.address);
    assertEquals([await session.call("echo", 1), session.remoteAddress], [1, at.plain]);
  }
  await using _server = await rpc.listen(at.address, { echo });
  assertEquals((await run(peer(NO_FFI, "call", at.address))).stdout, `${at.plain}\n`);
  assertEquals(
    (await run(peer([...NO_FFI, "--allow-ffi"], "call", at.address))).stdout,
    `${at.address}\n`,
  );
  assertStringIncludes((await run(peer(["-N"], "call", at.address))).stderr, "needs --allow-read");
});

test("a plain client that never speaks gets the server's messages, and nothing else", async () => {
  using at = place();
  const server = await rpc.listen(at.address, {});
  const socket = await Deno.connect({ transport: "unix", path: at.path });
  await until(() => server.peers.size === 1);
  [...server.peers][0]!.notify("hello", 1);
  const closing = server.close();
  assertEquals(unpack(await new Response(socket.readable).bytes()), [2, "hello", [1]]);
  await closing;
});

test("what a server sends before the move arrives first, whatever its size", async () => {
  for (const size of [0, 100, 3_000_000]) {
    using at = place();
    const heard = recorder<number>();
    await using _server = await bus.listen(at.address, (connection) => {
      const client = connection.get("client");
      connection.bind("service", { more: () => client.hear!(1, new Uint8Array()) });
      client.hear!(0, new Uint8Array(size));
    });
    await using connection = await bus.connect(at.address, {
      setup: (own) => void own.bind("client", { hear: (index: number) => heard(index) }),
    });
    await connection.get("service").more!();
    assertEquals([heard.seen, connection.remoteAddress], [[0, 1], at.address]);
  }
});

test("garbage that begins like a question is garbage", async () => {
  using at = place();
  const onError = recorder<unknown>();
  await using _server = await rpc.listen(at.address, {}, { onError });
  using socket = await Deno.connect({ transport: "unix", path: at.path });
  await socket.write(Uint8Array.of(0xc1, 0x73, 0));
  assert(await onError.nth() instanceof rpc.MalformedMessageError);
});

alone.test("connecting waits for admit, within its timeout, and a refusal closes", async () => {
  using at = place();
  const verdict = Promise.withResolvers<boolean>();
  await using _server = await rpc.listen(at.address, {}, { admit: () => verdict.promise });
  const hurried = rpc.connect(at.address, { connectTimeout: 50 });
  await assertRejects(() => hurried, rpc.ConnectionTimeoutError);
  verdict.resolve(false);
  const session = await rpc.connect(at.address);
  await assertRejects(() => session.call("echo"), rpc.StreamClosedError);
  await session.closed;
  assertEquals(mappings(), []);
});

test("options and addresses that cannot be used are refused", async () => {
  using at = place();
  await assertRejects(() => rpc.connect(at.address), rpc.ConnectionRefusedError, at.address);
  await assertRejects(() => rpc.listen("shm://", {}), rpc.AddressError, "give a path");
  const ffi = {} as rpc.Ffi;
  await assertRejects(() => rpc.listen(at.address, {}, { ffi }), rpc.AddressError, "koffi");
  await assertRejects(() => rpc.connect(at.address, { ffi }), rpc.AddressError, "koffi");
  await assertRejects(() => rpc.connect(at.plain, { ffi }), rpc.AddressError, "option ffi");
});

test("bytes of every size keep their order around the ring, with pauses", async () => {
  await using pair = await links();
  const random = seeded(1);
  const sent = Uint8Array.from({ length: 12 * CAPACITY }, () => random(256));
  const far = receiver(() => {
    if (random(4) > 0) return;
    pair.server.setPaused!(true);
    setTimeout(() => pair.server.setPaused!(false), 0);
  });
  pair.server.start(far);
  pair.client.start(receiver());
  for (let at = 0; at < sent.length;) {
    await pair.client.write(sent.subarray(at, at += 1 + random(2 ** random(19))));
  }
  await pair.client.closeWrite!();
  assertEquals(await far.ended, undefined);
  assert(far.bytes().length === sent.length && far.bytes().every((byte, at) => byte === sent[at]));
});

test("an end that has finished writing still reads more than a ring holds", async () => {
  await using pair = await links();
  const [near, far] = [receiver(), receiver()];
  pair.client.start(near);
  pair.server.start(far);
  await pair.client.closeWrite!();
  await far.ended;
  pair.client.setPaused!(true);
  await pair.server.write(new Uint8Array(CAPACITY));
  const blocked = pair.server.write(new Uint8Array(CAPACITY));
  // Long enough for the writer to sleep, so that only a bell can tell it of room.
  setTimeout(() => pair.client.setPaused!(false), 20);
  await blocked;
  await pair.server.close();
  assertEquals([await near.ended, near.bytes().length], [undefined, 2 * CAPACITY]);
});

test("a paused end reads what its peer left, and a write that waits for room fails", async () => {
  await using pair = await links();
  const near = receiver();
  pair.client.start(near);
  pair.client.setPaused!(true);
  pair.server.start(receiver());
  await pair.server.write(pack("last words"));
  pair.server.setPaused!(true);
  await pair.client.write(new Uint8Array(CAPACITY));
  const blocked = assertRejects(() => pair.client.write(new Uint8Array(1)), Error, "closed");
  await pair.server.close();
  await blocked;
  pair.client.setPaused!(false);
  assertStringIncludes(`${await near.ended}`, "messages unread");
  assertEquals(unpack(near.bytes()), "last words");
});

test("a link may be closed from within a delivery, and used afterwards", async () => {
  await using pair = await links();
  const closed = Promise.withResolvers();
  pair.client.start(receiver(() => closed.resolve(pair.client.close())));
  pair.server.start(receiver());
  await pair.server.write(new Uint8Array(10));
  await closed.promise;
  pair.client.setPaused!(false);
  await pair.client.closeWrite!();
  await assertRejects(() => pair.client.write(new Uint8Array(1)), Error, "closed");
});

test("no wake-up is lost between processes, at any pace", async () => {
  using at = place();
  await using server = start(peer(["-A"], "serve", at.address));
  await server.line();
  await using session = await rpc.connect(at.address);
  const random = seeded(2);
  for (let index = 0; index < 4000; index++) {
    // Around the moments at which either end stops spinning.
    for (const end = performance.now() + random(200) / 1000; performance.now() < end;);
    assertEquals(await session.call("slowly", index, random(200) / 1000), index);
  }
});

test("timers and other connections run during an endless loop of calls or of writes", async () => {
  using at = place();
  await using _server = await rpc.listen([at.address, "tcp://:0"], { echo });
  await using session = await rpc.connect(at.address);
  await using other = await rpc.connect(_server.addresses[1]!);
  for (
    const once of [() => session.call("echo"), () => (session.notify("echo"), session.flush())]
  ) {
    let done = 0;
    setTimeout(() => other.call("echo").then(() => done++), 5);
    for (let calls = 0; done === 0; calls++) {
      assert(calls < 2_000_000, "The event loop never had a turn");
      await once();
    }
  }
});

test("an idle link does not poll", async () => {
  using at = place();
  await using _server = await rpc.listen(at.address, { echo });
  await using session = await rpc.connect(at.address);
  await session.call("echo");
  const { load } = Atomics;
  let looks = 0;
  Atomics.load = ((words: Int32Array, index: number) => (looks++, load(words, index))) as never;
  try {
    await session.call("echo");
    assert(looks > 0);
    let before = -1;
    await until(() => before === (before = looks), 20_000, 50);
  } finally {
    Atomics.load = load;
  }
});

alone.test("a client outlives a killed server, and maps the next one's memory", async () => {
  using at = place();
  await using first = start(peer(["-A"], "serve", at.address));
  await first.line();
  const onState = recorder();
  await using session = await rpc.connect(at.address, { reconnect: { minDelay: 5 }, onState });
  const hanging = assertRejects(() => session.call("hang"), rpc.StreamClosedError);
  await session.call("echo");
  await first.kill();
  await hanging;
  await using _second = await rpc.listen(at.address, { echo });
  assertEquals([await session.call("echo", 2), session.remoteAddress], [2, at.address]);
  assertEquals(mappings().length, 2);
});
