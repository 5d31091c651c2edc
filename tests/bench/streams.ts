/** Streams and chains of calls between two processes, on loopback and through a relay that adds 50 ms. */

import { denoScript, repoPath, start } from "../support/processes.ts";
import {
  duration,
  holdToReleases,
  percentile,
  printSlides,
  printTable,
  ratio,
  shuffled,
  splitName,
  times,
} from "./measure.ts";
import { withTwins } from "./releases.ts";
import type { Order } from "./stream_client.ts";
import { CHUNK, contenders } from "./stream_peers.ts";

const ROUND_TRIP_MS = 50;
const SOCKETS = ["bare socket", "socket.readable"];
const RIVALS = ["Cap'n Web", "grpc-js"];

// Two processes each, so that no contender pays for another's garbage or compiled code.
await using processes = new AsyncDisposableStack();
const flags = ["-A", `--config=${repoPath("tests/bench/deno.json")}`];
const launch = (script: string, ...args: string[]) =>
  processes.use(start(denoScript(`tests/bench/${script}`, args, flags)));
const names = Object.keys(contenders)
  .flatMap((name) => name.startsWith("packbus") ? withTwins(name, "0.2") : name);
const ports = await Promise.all(names.map((name) => launch("stream_peers.ts", name).line()));
const farPorts = JSON.parse(await launch("stream_relay.ts", `${ROUND_TRIP_MS}`, ...ports).line());
const pairs = names.map((name, index) => {
  const client = launch("stream_client.ts", name);
  const turn = (isFar: boolean, kind: Order["kind"], count: number) =>
    client.tell(JSON.stringify({ port: Number((isFar ? farPorts : ports)[index]), kind, count }))
      .then(client.line).then(Number);
  return { name, turn };
});

/**
 * Gives each contender's rate in each round. A turn is one whole download, from the call to the
 * end, of as many items as the warm-up shows that the contender moves in about `turnMs`.
 */
async function race(
  who: string[],
  isFar: boolean,
  kind: Order["kind"],
  turnMs: number,
  rounds: number,
) {
  const rows = [];
  for (const { name, turn } of pairs.filter(({ name }) => who.includes(splitName(name).row))) {
    let count = kind === "items" ? 2000 : 4, best = 0;
    for (let left = isFar ? 4 : 12; left > 0; left--) {
      best = Math.max(best, count / await turn(isFar, kind, count));
      count = Math.ceil(best * turnMs);
    }
    rows.push({ name, turn, count, rates: [] as number[] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const { turn, count, rates } of shuffled(rows, round)) {
      rates.push(count * 1000 / await turn(isFar, kind, count));
    }
  }
  return rows;
}

async function compare(kind: "items" | "chunks", isFar: boolean): Promise<void> {
  const hasBare = kind === "chunks" && !isFar;
  const who = names.filter((name) => hasBare || !SOCKETS.includes(name));
  const rows = await race(who, isFar, kind, isFar ? 700 : 100, isFar ? 3 : 15);
  const bases = rows.filter(({ name }) => SOCKETS.includes(name) || RIVALS.includes(name));
  const [what, unit, scale] = kind === "items"
    ? ["Small items", "Items/s", 1]
    : ["64 kB chunks", "MB/s", CHUNK / 1e6];
  const title = isFar ? `${what}, ${ROUND_TRIP_MS} ms away` : what;
  holdToReleases(title, rows);
  printTable([
    [title, unit, ...bases.map(({ name }) => `vs ${name}`)],
    ...rows.map((row) => [
      row.name,
      (percentile(row.rates, 0.5) * scale).toLocaleString("en", { maximumFractionDigits: 0 }),
      ...bases.map((base) => times(ratio(row, base))),
    ]),
  ]);
}

async function compareChains(): Promise<void> {
  const who = ["packbus, ReadableStream", "Cap'n Web"];
  const near = await race(who, false, "chain", 50, 9);
  const far = await race(who, true, "chain", 200, 3);
  holdToReleases("A chain on loopback", near);
  holdToReleases(`A chain, ${ROUND_TRIP_MS} ms away`, far);
  printTable([
    ["A chain of four calls", "On loopback", `${ROUND_TRIP_MS} ms away`, "Round trips"],
    ...near.map(({ name }, index) => {
      const [nearMs, farMs] = [near, far].map((rows) => 1000 / percentile(rows[index]!.rates, 0.5));
      const trips = (farMs! / ROUND_TRIP_MS).toFixed(2);
      return [
        name.replace(", ReadableStream", ""),
        duration(nearMs! * 1e6),
        duration(farMs! * 1e6),
        trips,
      ];
    }),
  ]);
}

for (const isFar of Deno.args.includes("--near") ? [false] : [false, true]) {
  await compare("items", isFar);
  await compare("chunks", isFar);
}
if (!Deno.args.includes("--near")) await compareChains();
printSlides();
