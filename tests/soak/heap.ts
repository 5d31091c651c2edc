/** The heap that one message can take at the default limits, for the costliest shapes we know. */

import { assertEquals, assertThrows } from "@std/assert";
import { pack, Packer, Unpacker, UnpackError } from "../../codec/mod.ts";
import { fromHex } from "../support/hex.ts";
import { count, IS_SHORT, megabytes, memory, say, timed } from "./scale.ts";

const MAX_VALUES = 5_000_000;
/** Bins and extensions. */
const MAX_PAYLOADS = 1_000_000;

const repeat = (hex: string) => {
  const bytes = fromHex(hex);
  return () => bytes;
};

function nest(key: (depth: number) => string): Uint8Array {
  const packer = new Packer();
  for (let depth = 0; depth < 100; depth++) packer.writeMapHeader(1).write(key(depth));
  return packer.write(0).take();
}

/** Each gives the `index`th element of a long array, and says how many values and payloads that has. */
const shapes: [string, number, number, (index: number) => Uint8Array][] = [
  ["extensions", 1, 1, repeat("d4 05 00")],
  ["empty bins", 1, 1, repeat("c4 00")],
  ["timestamps", 1, 0, repeat("d6 ff 7f000000")],
  ["empty maps", 1, 0, repeat("80")],
  ["Maps of an extension to another", 3, 2, repeat("81 d40500 d40500")],
  [
    "objects with a new key",
    3,
    1,
    (index) => Uint8Array.of(0x81, ...pack(`k${index}`), 0xd4, 5, 0),
  ],
  [
    "objects with an integer key",
    3,
    0,
    (index) => Uint8Array.of(0x81, ...pack(`${index % 2000}`), 0),
  ],
  [
    "nests of 100 Maps, keyed by 40 extensions and 60 timestamps",
    201,
    40,
    repeat(`${"81 d40500".repeat(40)} ${"81 d6ff7f000000".repeat(60)} 00`),
  ],
  [
    "nests of 100 objects with integer keys",
    201,
    0,
    (index) => nest((depth) => `${(index * 100 + depth) % 20_000}`),
  ],
  ["strings of 12 bytes", 1, 0, (index) => pack(`я${`${index}`.padStart(10)}`)],
];

function messageOf(length: number, element: (index: number) => Uint8Array): Uint8Array {
  const packer = new Packer().writeArrayHeader(length);
  for (let index = 0; index < length; index++) packer.writeRaw(element(index));
  return packer.take();
}

async function measure(...[name, values, payloads, element]: typeof shapes[number]) {
  const length = Math.floor(Math.min((MAX_VALUES - 1) / values, MAX_PAYLOADS / payloads));
  const bytes = messageOf(length, element);
  const before = await memory();
  const [value, ms] = await timed(() => new Unpacker().feed(bytes).read() as unknown[]);
  const grown = (await memory()).heapUsed - before.heapUsed;
  say(
    `${count(value.length)} ${name}, ${megabytes(bytes.length)}: ${megabytes(grown)} of heap, ${
      count(ms)
    } ms`,
  );
  assertEquals(value.length, length);
}

for (const shape of IS_SHORT ? shapes.slice(0, 1) : shapes) await measure(...shape);
const header = new Packer().writeArrayHeader(MAX_VALUES).take();
assertThrows(() => new Unpacker().feed(header).read(), UnpackError, "maxMessageValues");
const bins = messageOf(MAX_PAYLOADS + 1, repeat("c4 00"));
assertThrows(() => new Unpacker().feed(bins).read(), UnpackError, "maxMessageValues");
