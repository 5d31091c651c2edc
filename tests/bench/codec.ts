/** Packs and unpacks beside the other JavaScript codecs. Arguments are paths of JSON documents. */

import { Decoder, Encoder } from "@msgpack/msgpack";
import { assert, assertEquals } from "@std/assert";
import { isNativeAccelerationEnabled, Packr } from "msgpackr";
import { pack, unpack } from "../../codec/mod.ts";
import { fileRow, otherRows, type Row, standardRows } from "./documents.ts";
import { duration, geometricMean, printTable, race } from "./measure.ts";

assert(isNativeAccelerationEnabled, "msgpackr's native addon did not load");

const packr = new Packr({ useRecords: false });
const [encoder, decoder] = [new Encoder(), new Decoder()];
const [toUtf8, fromUtf8] = [new TextEncoder(), new TextDecoder()];

type Codec = { pack(value: unknown): Uint8Array; unpack(bytes: Uint8Array): unknown };
const codecs: Codec[] = [
  { pack, unpack },
  { pack: (value) => packr.pack(value), unpack: (bytes) => packr.unpack(bytes) },
  { pack: (value) => encoder.encode(value), unpack: (bytes) => decoder.decode(bytes) },
  {
    pack: (value) => toUtf8.encode(JSON.stringify(value)),
    unpack: (bytes) => JSON.parse(fromUtf8.decode(bytes)),
  },
];

/** Results are kept, so that the engine cannot skip building them. */
export let last: unknown;

function each<T>(inputs: T[], run: (input: T) => unknown) {
  return () => {
    for (const input of inputs) last = run(input);
  };
}

function report(rows: Row[]): void {
  const table = [["Row", "Bytes", "packbus", "vs msgpackr", "vs @msgpack/msgpack", "vs JSON"]];
  const ratios = [];
  for (const { name, messages } of rows) {
    // Each codec reads its own output, in the kind of array that it prefers.
    const packed = codecs.map((codec) => messages.map((message) => codec.pack(message)));
    assertEquals(packed[0]!.map((bytes) => unpack(bytes)), messages);
    const size = packed[0]!.reduce((sum, bytes) => sum + bytes.length, 0) / messages.length;
    const races = {
      pack: codecs.map((codec) => each(messages, codec.pack)),
      unpack: codecs.map((codec, index) => each(packed[index]!, codec.unpack)),
    };
    for (const [action, contenders] of Object.entries(races)) {
      const [ours, ...peers] = race(contenders) as [number, number, number, number];
      ratios.push(Math.min(peers[0], peers[1]) / ours);
      table.push([
        `${name}, ${action}`,
        size.toFixed(0),
        duration(ours / messages.length),
        ...peers.map((time) => `${(time / ours).toFixed(2)}x`),
      ]);
    }
  }
  printTable(table);
  const [mean, lowest] = [geometricMean(ratios), Math.min(...ratios)].map((x) => x.toFixed(2));
  console.log(`Against each row's fastest MessagePack peer: mean ${mean}x, lowest ${lowest}x`);
}

/** What any `pack` that owns its buffer must pay, beside a peer that returns views of a pool. */
function reportAllocation({ name, messages }: Row): void {
  const sizes = messages.map((message) => pack(message).length);
  // Buffers are freed at a collection, so a turn must be long enough to hold several.
  const times = race(
    [each(sizes, (size) => new Uint8Array(size)), each(messages, codecs[1]!.pack)],
    9,
    250,
  ).map((time) => duration(time / messages.length));
  console.log(`${name}: an empty result alone takes ${times[0]}, and msgpackr's pack ${times[1]}`);
}

const rows = standardRows();
report(rows);
reportAllocation(rows.at(-1)!);
report([...otherRows(), ...Deno.args.map(fileRow)]);
