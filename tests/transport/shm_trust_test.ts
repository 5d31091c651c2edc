/** `shm://` against peers that break its rules. All of them, and their files, are this process's. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import * as fs from "node:fs";
import { hex } from "../../codec/internal.ts";
import { pack, unpack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { libcOf } from "../../rpc/transport/mapping/mod.ts";
import { Memories } from "../../rpc/transport/shm/memory.ts";
import { CAPACITY, RING_BYTES, RingWriter } from "../../rpc/transport/shm/ring.ts";
import { recorder, until } from "../support/events.ts";
import { descriptors } from "../support/leftovers.ts";
import { seeded } from "../support/random.ts";
import { inOwnProcess } from "../support/test_kinds.ts";
import { mappings, place, test } from "./shm_ends.ts";

const alone = inOwnProcess(import.meta, { ignore: Deno.build.os !== "linux" });
const echo = (value: unknown) => value;
const nameOf = (question: Uint8Array) => `packbus-${hex(question).replaceAll(" ", "")}`;
/** The words of the layout in the manual. */
const WRITTEN = 0, READ = 32;

const resize = (file: number | bigint, size: number) =>
  libcOf(undefined)!.bind("ftruncate", ["i32", "i32", "i64"])(file, BigInt(size));

async function read(socket: Deno.Conn, size: number): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = new Uint8Array(size);
  for (let at = 0; at < size;) at += await socket.read(bytes.subarray(at)) ?? Infinity;
  return bytes;
}

/** A client that has the server's offer, and has not answered it. */
async function offered(path: string, version = 1) {
  const socket = await Deno.connect({ transport: "unix", path });
  const question = concat([Uint8Array.of(0xc1, 0x73, 0x68, 0x6d, version), new Uint8Array(19)]);
  // In two pieces, as a stream may deliver it.
  await socket.write(question.subarray(0, 2));
  await socket.write(question.subarray(2));
  const offer = new DataView((await read(socket, 32)).buffer);
  const [process, file] = [offer.getUint32(24), offer.getUint32(28)];
  return { socket, name: nameOf(question), process, file, [Symbol.dispose]: () => socket.close() };
}

/** A client with its hands on the rings. */
async function mapped(path: string) {
  const { socket, name, process, file } = await offered(path);
  const { buffer, unmap } = Memories.of(undefined)!.open(name, process, file)!;
  const ring = () => socket.write(Uint8Array.of(1)).catch(() => {});
  await ring();
  const headerAt = (offset: number) => new Int32Array(buffer, offset, 1024);
  const [output, input] = [headerAt(0), headerAt(RING_BYTES)];
  return { buffer, output, input, ring, [Symbol.dispose]: () => (unmap(), socket.close()) };
}

test("the memory is its user's alone, in no folder, and of a size that nobody can change", async () => {
  using at = place();
  await using _server = await rpc.listen(at.address, {});
  using client = await offered(at.path);
  assertEquals(client.process, Deno.pid);
  const { mode, nlink } = fs.statSync(`/proc/self/fd/${client.file}`);
  assertEquals([mode & 0o777, nlink, fs.readdirSync(at.folder)], [0o600, 0, ["socket"]]);
  assertEquals([resize(client.file, 0), resize(client.file, 4 * RING_BYTES)], [-1, -1]);
});

alone.test("a client that declines, or has another version, is served by the socket", async () => {
  using at = place();
  await using _server = await rpc.listen(at.address, { echo });
  for (const [version, verdict] of [[1, 0], [2, 0], [2, 1]]) {
    using client = await offered(at.path, version);
    assertEquals(client.process, version === 1 ? Deno.pid : 0);
    await client.socket.write(concat([Uint8Array.of(verdict!), pack([0, 1, "echo", [7]])]));
    assertEquals([unpack(await read(client.socket, 5)), mappings()], [[1, 1, null, 7], []]);
  }
});

alone.test("an offer that is never answered leaves nothing, whichever end gives up", async () => {
  using at = place();
  const before = descriptors();
  {
    const server = await rpc.listen(at.address, {});
    (await offered(at.path)).socket.close();
    await until(() => server.peers.size === 0 && mappings().length === 0);
    using _silent = await offered(at.path);
    await server.close({ timeout: 20 });
    assertEquals(mappings(), []);
  }
  await until(() => descriptors() <= before);
});

test("a position outside the ring ends that link, and no other", async () => {
  using at = place();
  const onError = recorder<unknown>();
  const large = () => new Uint8Array(2 * CAPACITY);
  await using server = await rpc.listen(at.address, { echo, large }, { onError });
  await using honest = await rpc.connect(at.address);
  for (const position of [CAPACITY + 1, -CAPACITY - 1, 2 ** 31]) {
    for (const word of [WRITTEN, READ]) {
      using client = await mapped(at.path);
      const count = onError.seen.length;
      Atomics.store(word === WRITTEN ? client.output : client.input, word, position);
      if (word === READ) {
        const call = pack([0, 1, "large", []]);
        new RingWriter(client.buffer, 0).write(call, 0, call.length);
      }
      await client.ring();
      const error = await onError.nth(count + 1);
      assert(error instanceof rpc.MalformedMessageError && /in a ring/.test(error.message));
    }
  }
  assertEquals([await honest.call("echo", 1), server.peers.size], [1, 1]);
});

alone.test("what was delivered does not change with the ring, and scribbling harms only its link", async () => {
  using at = place();
  const keep = recorder<Uint8Array>();
  await using server = await rpc.listen(at.address, { keep }, { onError() {} });
  const random = seeded(3);
  for (let round = 1; round <= 20; round++) {
    using client = await mapped(at.path);
    const sent = new Uint8Array(random(100_000)).fill(round);
    const message = pack([2, "keep", [sent]]);
    new RingWriter(client.buffer, 0).write(message, 0, message.length);
    await client.ring();
    const kept = await keep.nth(round);
    const words = new Int32Array(client.buffer);
    for (let index = 0; index < words.length; index++) words[index] = random(CAPACITY);
    await client.ring();
    assert(kept.length === sent.length && kept.every((byte) => byte === round));
  }
  await until(() => server.peers.size === 0 && mappings().length === 0);
});

alone.test("a client maps nothing but the sealed memory that was made for its question", async () => {
  using at = place();
  const libc = libcOf(undefined)!;
  const memories = Memories.of(undefined)!;
  const size = 2 * RING_BYTES;
  const memoryFile = (name: string, length: number, seals: number) => {
    const text = new TextEncoder().encode(`${name}\0`);
    const file = libc.bind("memfd_create", ["i32", "buffer", "i32"])(text, 2);
    assertEquals(resize(file, length), 0);
    libc.bind("fcntl", ["i32", "i32", "i32", "i32"])(file, 1033, seals);
    return Number(file);
  };
  const own = `${at.folder}/own`;
  Deno.writeFileSync(own, new Uint8Array(size));
  const offers: [file: (name: string) => number, verdict: number][] = [
    [() => Number(libc.call("open", new TextEncoder().encode(`${own}\0`), 2)), 0],
    [() => memoryFile("packbus-another", size, 7), 0],
    [(name) => memoryFile(name, size, 0), 0],
    [(name) => memoryFile(name, 4096, 7), 0],
    [(name) => memoryFile(name, size, 7), 1],
  ];
  using listener = Deno.listen({ transport: "unix", path: at.path });
  fs.utimesSync(at.path, 2 ** 31 - 1, 2 ** 31 - 1);
  for (const [fileFor, verdict] of offers) {
    const connecting = rpc.connect(at.address);
    const socket = await listener.accept();
    const question = await read(socket, 24);
    const file = fileFor(nameOf(question));
    const numbers = new DataView(new ArrayBuffer(8));
    numbers.setUint32(0, Deno.pid);
    numbers.setUint32(4, file);
    await socket.write(concat([question, new Uint8Array(numbers.buffer)]));
    const session = await connecting;
    memories.closeFile(file);
    assertEquals([...await read(socket, 1)], [verdict]);
    assertEquals(session.remoteAddress, verdict ? at.address : at.plain);
    const call = assertRejects(() => session.call("echo"), rpc.StreamClosedError);
    socket.close();
    await Promise.all([call, session.closed]);
  }
  assert(Deno.readFileSync(own).every((byte) => byte === 0));
  assertEquals(mappings(), []);
});
