/** Races the codecs over rows of messages, on whatever runtime this is. */

import { CONTENDERS } from "./codec_contenders.ts";
import type { Row } from "./documents.ts";
import { duration, geometricMean, printTable, race } from "./measure.ts";

const ROUNDS = 13;
const TURN_MS = 20;

/** Results are kept, so that the engine cannot skip building them. */
export let last: unknown;

function each<T>(inputs: T[], run: (input: T) => unknown) {
  return () => {
    for (const input of inputs) last = run(input);
  };
}

/** `JSON.parse` gives flat strings. Of the copy's, a third are joined and a third sliced. */
function remake(messages: unknown[]): unknown[] {
  let count = 0;
  return JSON.parse(JSON.stringify(messages), (_key, value) => {
    if (typeof value !== "string") return value;
    return [value, value.slice(0, 2) + value.slice(2), ` ${value}`.slice(1)][count++ % 3];
  });
}

/** Prints a table of the rows, which `read` gives one at a time so that the heap stays small. */
export async function report(count: number, read: (index: number) => Promise<Row>): Promise<void> {
  const { pack } = await import("../../codec/mod.ts");
  const codecs = await Promise.all(Object.values(CONTENDERS).map((load) => load()));
  const peers = Object.keys(CONTENDERS).slice(1);
  const table = [["Row", "Bytes", "packbus", ...peers.map((name) => `vs ${name}`)]];
  const ratios = [];
  for (let index = 0; index < count; index++) {
    const { name, messages: parsed, pooled, isRemade } = await read(index);
    const messages = isRemade ? remake(parsed) : parsed;
    // Each codec reads its own output, in the kind of array that it prefers.
    const packed = codecs.map((codec) => messages.map((message) => codec.pack(message)));
    const back = packed[0]!.map((bytes) => codecs[0]!.unpack(bytes));
    if (JSON.stringify(back) !== JSON.stringify(messages)) {
      throw new Error(`${name} came back wrong`);
    }
    const size = packed[0]!.reduce((sum, bytes) => sum + bytes.length, 0) / messages.length;
    const add = (action: string, ours: number, theirs: number[]) => {
      const cells = theirs.map((time) => `${(time / ours).toFixed(2)}x`);
      table.push([
        `${name}, ${action}`,
        size.toFixed(0),
        duration(ours / messages.length),
        ...cells,
      ]);
      return Math.min(...theirs.slice(0, -1)) / ours;
    };
    const packers = codecs.map((codec) => each(messages, codec.pack));
    if (pooled) packers.push(each(messages, (value) => pack(value, { pooled })));
    const [owned, ...theirs] = race(packers, ROUNDS, TURN_MS);
    if (pooled) {
      ratios.push(add("pack, pooled", theirs.pop()!, theirs));
      add("pack, owned (not in the mean)", owned!, theirs);
    } else {
      ratios.push(add("pack", owned!, theirs));
    }
    const unpackers = codecs.map((codec, place) => each(packed[place]!, codec.unpack));
    const [ours, ...others] = race(unpackers, ROUNDS, TURN_MS);
    ratios.push(add("unpack", ours!, others));
  }
  printTable(table);
  const [mean, lowest] = [geometricMean(ratios), Math.min(...ratios)].map((x) => x.toFixed(2));
  console.log(`Against each row's fastest MessagePack peer: mean ${mean}x, lowest ${lowest}x`);
}
