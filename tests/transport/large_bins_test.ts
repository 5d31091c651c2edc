/** Large bins, which are gathered apart from their messages: however they are cut, and whoever lies. */

import { assert, assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import * as bus from "../../bus/mod.ts";
import { chunkReaderFor, LargeBins } from "../../codec/internal.ts";
import { Ext, pack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { seeded } from "../support/random.ts";

type Random = (bound: number) => number;

function bytesOf(size: number, random: Random): Uint8Array<ArrayBuffer> {
  const words = new Uint32Array(size + 3 >> 2);
  for (let at = 0, word = random(1 << 30); at < words.length; at++) words[at] = word += 0x9e3779b9;
  return new Uint8Array(words.buffer.slice(0, size));
}

const SIZES = [0, 300, 16_383, 16_384, 65_535, 65_536, 70_000, 300_000];
const anyBytes = (random: Random) => bytesOf(SIZES[random(SIZES.length)]!, random);
const anyCut = (random: Random) => 1 + random([3, 9000, 100_000][random(3)]!);

/** Two streams, each of which gives what was written to the other in pieces of any size. */
function choppyPair(random: Random): [Duplex, Duplex] {
  const end = (other: () => Duplex) =>
    new Duplex({
      read() {},
      write(bytes: Uint8Array, _encoding, done) {
        for (let at = 0; at < bytes.length;) other().push(bytes.subarray(at, at += anyCut(random)));
        done();
      },
      final(done) {
        other().push(null);
        done();
      },
    });
  const pair: [Duplex, Duplex] = [end(() => pair[1]), end(() => pair[0])];
  return pair;
}

/** Echoes several arrays at once, in many surroundings, and changes each as soon as it is sent. */
async function checkEchoes(echo: (value: unknown) => PromiseLike<unknown>, random: Random) {
  const buffers = new Set<ArrayBufferLike>();
  await Promise.all(Array.from({ length: 24 }, async (_, index) => {
    const arrays = [anyBytes(random), anyBytes(random), anyBytes(random)];
    const expected = arrays.map((bytes) => bytes.slice());
    const before = Array.from({ length: index % 3 * 150 }, (_, at) => at * 1000);
    const answer = echo({ before, text: "é".repeat(random(20_000)), arrays, after: index });
    for (const bytes of arrays) bytes.fill(0);
    const got = await answer as { arrays: Uint8Array[]; after: number };
    assertEquals([got.after, got.arrays.length], [index, 3]);
    for (const [at, bytes] of got.arrays.entries()) {
      assertEquals(Buffer.compare(bytes, expected[at]!), 0);
      assertEquals([bytes.constructor, bytes.buffer.byteLength], [Uint8Array, bytes.length]);
      buffers.add(bytes.buffer);
    }
  }));
  assertEquals(buffers.size, 24 * 3);
}

const api = { echo: (value: unknown) => value };

Deno.test("large bins arrive whole, each in a buffer of its own, by a socket", async () => {
  await using server = await rpc.listen(LOOPBACK, api);
  await using session = await rpc.connect(server.address);
  await checkEchoes((value) => session.call("echo", value), seeded(1));
});

Deno.test("large bins and other binary values survive any cuts on the bus", async () => {
  const random = seeded(2);
  const [near, far] = choppyPair(random);
  await using _server = await bus.expose(far, api);
  await using remote = await bus.wrap<typeof api>(near);
  await checkEchoes((value) => remote.echo(value), random);
  for (const make of [Buffer.from, (buffer: ArrayBuffer) => new Int8Array(buffer)]) {
    for (const size of SIZES) {
      const sent = make(bytesOf(size, random).buffer) as Uint8Array;
      const got = await remote.echo(sent) as Uint8Array;
      assertEquals(got.constructor, sent.constructor);
      assertEquals(Buffer.compare(new Uint8Array(got.buffer), new Uint8Array(sent.buffer)), 0);
    }
  }
});

/** Type 1 holds values, as a message of the bus does. Type 2 claims bytes, but nobody reads it so. */
function readerWith(bins: LargeBins | undefined) {
  const chunks = chunkReaderFor(undefined, { maxMessageBytes: 1 << 26 });
  const { decoder } = chunks;
  decoder.hook = (type, _size, depth) => {
    if (type !== 1) return undefined;
    const values = [];
    while (decoder.position < decoder.end) values.push(decoder.value(depth));
    return values;
  };
  bins?.attach(chunks, { payloadKind: (type) => ([, "values", "bytes"] as const)[type] });
  /** Gives the first message, packed again, once it is whole. */
  return (chunk: Uint8Array): Uint8Array | undefined => {
    const start = bins && chunks.size > 0 ? bins.fill(chunk, chunk.length) : 0;
    chunks.feed(chunk.subarray(start));
    if (chunks.hasValue) return pack(chunks.read());
    bins?.look();
  };
}

Deno.test("a damaged message reads the same whether or not its bins are gathered apart", () => {
  const random = seeded(3);
  let gathered = 0;
  for (let round = 0; round < 400; round++) {
    const large = bytesOf(17_000 + random(60_000), random);
    const values = [7, "name", { a: [random(2) ? large : new Ext(2, large)] }, false];
    const message = pack(random(2) ? values : new Ext(1, concat(values.map((v) => pack(v)))));
    if (round % 4 > 0) message[random(24)] = random(2) ? random(256) : 0xc4 + random(6);
    const [expected, got] = [undefined, new LargeBins()].map((bins) => {
      const [read, cuts] = [readerWith(bins), seeded(round + 1)];
      try {
        for (let at = 0; at < message.length;) {
          const whole = read(message.subarray(at, at += 1 + cuts(20_000)));
          if (whole) return Buffer.from(whole).toString("latin1");
          if (bins?.room) gathered++;
        }
      } catch (error) {
        return `${error}`;
      }
    });
    assert(got === expected, `round ${round}`);
  }
  assert(gathered > 200);
});

Deno.test("a bin gets its array only once a good part of it has come", () => {
  const bins = new LargeBins();
  const read = readerWith(bins);
  read(Uint8Array.of(0xc6, 0, 0x40, 0, 0));
  read(new Uint8Array(1_000_000));
  assertEquals(bins.room, undefined);
  read(new Uint8Array(100_000));
  assertEquals(bins.room?.length, 0x40_0000 - 1_100_000);
});
