/** Races the codecs over rows of messages, on whatever runtime this is. */

import { type Codec, CONTENDERS, loadPackbus, walk } from "./codec_contenders.ts";
import type { Row } from "./documents.ts";
import {
  duration,
  geometricMean,
  holdToReleases,
  percentile,
  printSlides,
  printTable,
  raceRates,
  ratio,
  splitName,
  type Timed,
  times,
} from "./measure.ts";

export interface Settings {
  /** The URL of each earlier release's codec, by the name of its row. */
  releases?: Record<string, string>;
  /** Fewer and shorter turns, and no JSON. */
  isQuick?: boolean;
  /** The clock, in milliseconds. */
  now?(): number;
}

type Named = Codec & { name: string };

const LIMIT = "a bare walk";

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

async function loadAll({ releases = {}, isQuick }: Settings): Promise<Named[]> {
  const codecs = [];
  for (const [name, load] of Object.entries(CONTENDERS)) {
    if (!isQuick || name !== "JSON") codecs.push({ name, ...await load() });
  }
  for (const [name, url] of Object.entries(releases)) {
    codecs.push({ name, ...await loadPackbus(import(url)) });
  }
  return codecs;
}

/** Prints a table of the rows, which `read` gives one at a time so that the heap stays small. */
export async function report(
  count: number,
  read: (index: number) => Promise<Row>,
  settings: Settings = {},
): Promise<void> {
  const codecs = await loadAll(settings);
  const [rounds, turnMs] = settings.isQuick ? [7, 10] : [13, 20];
  const others = [...codecs.slice(1).map(({ name }) => name), LIMIT];
  const table = [[
    "Row",
    "Bytes",
    "packbus",
    "vs the fastest",
    ...others.map((name) => `vs ${name}`),
  ]];
  const leads: number[] = [];

  /** Adds a line to the table, and gives our lead over the fastest MessagePack peer. */
  function compare(title: string, size: number, messages: number, runs: [string, () => void][]) {
    const rows: Timed[] = raceRates(runs.map(([, run]) => run), rounds, turnMs, settings.now)
      .map((rates, index) => ({ name: runs[index]![0], rates }));
    const ours = rows[0]!;
    const peers = rows.filter(({ name }) =>
      !["packbus", "JSON", LIMIT].includes(splitName(name).row)
    );
    const lead = Math.min(...peers.map((peer) => ratio(ours, peer)));
    const cells = others.map((other) => rows.find(({ name }) => name === other))
      .map((row) => row ? times(ratio(ours, row)) : "");
    const time = duration(1e9 / percentile(ours.rates, 0.5) / messages);
    table.push([title, size.toFixed(0), time, times(lead), ...cells]);
    holdToReleases(title, rows);
    return lead;
  }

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
    const add = (action: string, runOf: (codec: Named, place: number) => () => void) => {
      const runs = codecs.map((
        codec,
        place,
      ): [string, () => void] => [codec.name, runOf(codec, place)]);
      if (action !== "unpack") runs.push([LIMIT, each(messages, walk)]);
      return compare(`${name}, ${action}`, size, messages.length, runs);
    };
    const owned = (codec: Codec) => each(messages, codec.pack);
    if (pooled) {
      leads.push(add("pack, pooled", (codec) => each(messages, codec.packPooled ?? codec.pack)));
      add("pack, owned (not in the mean)", owned);
    } else {
      leads.push(add("pack", owned));
    }
    leads.push(add("unpack", (codec, place) => each(packed[place]!, codec.unpack)));
  }
  printTable(table);
  const [mean, lowest] = [geometricMean(leads), Math.min(...leads)].map(times);
  console.log(`Against each row's fastest MessagePack peer: mean ${mean}, lowest ${lowest}`);
  printSlides();
}
