/** The benchmark of threads, for any runtime: the worker's side, and the race that calls it. */

import * as comlink from "comlink";
import { expose, type Target, transfer, wrap } from "../../bus/web.ts";
import { duration, percentile, printTable, ratio, shuffled, times } from "./measure.ts";

export type Library = "packbus" | "comlink";

const BUFFER_BYTES = 16 << 20;
const ROUNDS = 15;
const TURN_MS = 100;

const MOVE = {
  packbus: (bytes: Uint8Array) => transfer(bytes),
  comlink: (bytes: Uint8Array) => comlink.transfer(bytes, [bytes.buffer as ArrayBuffer]),
};

const apiOf = (library: Library) => ({
  add: (a: number, b: number) => a + b,
  size: (bytes: Uint8Array) => bytes.length,
  giveBack: MOVE[library],
});

interface Api {
  add(a: number, b: number): Promise<number>;
  size(bytes: Uint8Array): Promise<number>;
  giveBack(bytes: Uint8Array): Promise<Uint8Array>;
}

export function serve(library: Library, end: unknown): void {
  if (library === "packbus") expose(end as Target, apiOf(library));
  else comlink.expose(apiOf(library), end as comlink.Endpoint);
}

/** Each gives a step, which resolves to how many calls it made. */
const ROWS: Record<string, (api: Api, library: Library) => () => Promise<number>> = {
  "One small call at a time": (api) => async () => {
    for (let call = 0; call < 50; call++) await api.add(call, 1);
    return 50;
  },
  "128 in flight": (api) => async () => {
    const lane = async () => {
      for (let call = 0; call < 8; call++) await api.add(call, 1);
    };
    await Promise.all(Array.from({ length: 128 }, lane));
    return 128 * 8;
  },
  "16 MB transferred, there and back": (api, library) => {
    let bytes: Uint8Array = new Uint8Array(BUFFER_BYTES).fill(1);
    return async () => {
      bytes = await api.giveBack(MOVE[library](bytes));
      return bytes.length / BUFFER_BYTES;
    };
  },
  "16 MB copied": (api) => copying(api, BUFFER_BYTES),
  "1 MB copied": (api) => copying(api, 1 << 20),
  "16 kB copied": (api) => copying(api, 16 << 10),
};

function copying(api: Api, size: number): () => Promise<number> {
  const bytes = new Uint8Array(size).fill(1);
  return async () => await api.size(bytes) / size;
}

async function rateOf(step: () => Promise<number>, ms: number): Promise<number> {
  const start = performance.now();
  let calls = 0;
  do calls += await step(); while (performance.now() - start < ms);
  return calls * 1000 / (performance.now() - start);
}

/** By count, since on a slow machine a fixed time would end before the engine has compiled much. */
async function warmUp(step: () => Promise<number>): Promise<void> {
  const end = performance.now() + 3000;
  for (let calls = 0; calls < 20_000 && performance.now() < end;) calls += await step();
}

/** `start` gives our end of a new thread that serves with a library. */
export async function race(title: string, start: (library: Library) => unknown): Promise<void> {
  const apis = {
    packbus: await wrap<Api>(start("packbus") as Target) as Api,
    comlink: comlink.wrap(start("comlink") as comlink.Endpoint) as unknown as Api,
  };
  const table = [[title, "packbus", "Comlink", "Speed"]];
  for (const [row, stepOf] of Object.entries(ROWS)) {
    const both = (["packbus", "comlink"] as const)
      .map((name) => ({ name, step: stepOf(apis[name], name), rates: [] as number[] }));
    for (const { step } of both) await warmUp(step);
    for (let round = 0; round < ROUNDS; round++) {
      for (const { step, rates } of shuffled(both, round)) rates.push(await rateOf(step, TURN_MS));
    }
    const each = both.map(({ rates }) => duration(1e9 / percentile(rates, 0.5)));
    table.push([row, ...each, times(ratio(both[0]!, both[1]!))]);
  }
  printTable(table);
}
