/** The heap that one message can take at the default limits, for the costliest shapes we know. */

import { assertEquals, assertThrows } from "@std/assert";
import { pack, Packer, Unpacker, UnpackError } from "../../codec/mod.ts";
import { fromHex } from "../support/hex.ts";
import { count, IS_SHORT, megabytes, memory, say, timed } from "./scale.ts";

const MAX_VALUES = 5_000_000;

const repeat = (hex: string) => {
  const bytes = fromHex(hex);
  return () => bytes;
};

function nest(key: (depth: number) => string): Uint8Array {
  const packer = new Packer();
  for (let depth = 0; depth < 100; depth++) packer.writeMapHeader(1).write(key(depth));
  return packer.write(0).take();
}

/** Each gives the `index`th element of a long array, and says how many values an element is. */
const shapes: [string, number, (index: number) => Uint8Array][] = [
  ["extensions", 1, repeat("d4 05 00")],
  ["empty bins", 1, repeat("c4 00")],
  ["timestamps", 1, repeat("d6 ff 7f000000")],
  ["empty maps", 1, repeat("80")],
  ["Maps of an extension to another", 3, repeat("81 d40500 d40500")],
  ["objects with a new key", 3, (index) => Uint8Array.of(0x81, ...pack(`k${index}`), 0xd4, 5, 0)],
  ["objects with an integer key", 3, (index) => Uint8Array.of(0x81, ...pack(`${index % 2000}`), 0)],
  ["nests of 100 Maps keyed by extensions", 201, repeat(`${"81 d40500".repeat(100)} 00`)],
  [
    "nests of 100 objects with integer keys",
    201,
    (index) => nest((depth) => `${(index * 100 + depth) % 20_000}`),
  ],
  ["strings of 12 bytes", 1, (index) => pack(`я${`${index}`.padStart(10)}`)],
];

function messageOf(length: number, element: (index: number) => Uint8Array): Uint8Array {
  const packer = new Packer().writeArrayHeader(length);
  for (let index = 0; index < length; index++) packer.writeRaw(element(index));
  return packer.take();
}

async function measure(name: string, values: number, element: (index: number) => Uint8Array) {
  const length = Math.floor((MAX_VALUES - 1) / values);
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
