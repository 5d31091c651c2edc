/** Calls through a NATS server, beside its client's own `request`, and then from one instance to eight. */

import { natsServer } from "../interop/nats_server.ts";
import { denoScript, repoPath, run, start } from "../support/processes.ts";
import {
  holdToReleases,
  percentile,
  printSlides,
  printTable,
  ratio,
  shuffled,
  times,
} from "./measure.ts";
import type { Order } from "./nats_peer.ts";
import { withTwins } from "./releases.ts";

const WARM_UP_MS = 1000;
const CAP = 4;
const NAMES = ["request", ...withTwins("rpc", "0.2"), ...withTwins("bus", "0.2")];

if (!await run(["nats-server", "--version"]).then(() => true, () => false)) {
  console.log("Skipped NATS: install it (apt-get install nats-server)");
  Deno.exit();
}

await using processes = new AsyncDisposableStack();
const { address } = processes.use(await natsServer());
const flags = ["-A", `--config=${repoPath("tests/bench/deno.json")}`];
const launch = (role: string, name: string, subjects: string[]) => {
  const args = [role, name, address, `${CAP}`, ...subjects];
  return processes.use(start(denoScript("tests/bench/nats_peer.ts", args, flags)));
};

type Row = { name: string; turn(order: Order): Promise<number> };

function caller(title: string, name: string, subject: string): Row {
  const { tell, line } = launch("call", name, [subject]);
  return { name: title, turn: (order) => tell(JSON.stringify(order)).then(line).then(Number) };
}

/** The rows take turns, and each is held against the first of the same round. */
async function compare(heading: string, rows: Row[], rounds: number, order: Order): Promise<void> {
  const timed = rows.map((row) => ({ ...row, rates: [] as number[] }));
  for (const { turn } of timed) await turn({ ...order, ms: WARM_UP_MS });
  for (let round = 0; round < rounds; round++) {
    for (const { turn, rates } of shuffled(timed, round)) {
      rates.push(await turn(order));
    }
  }
  holdToReleases(heading, timed);
  printTable([
    [heading, "Calls/s", "vs the first"],
    ...timed.map((row) => [
      row.name,
      Math.round(percentile(row.rates, 0.5)).toLocaleString("en"),
      times(ratio(row, timed[0]!)),
    ]),
  ]);
}

const contenders = await Promise.all(
  NAMES.map(async (name) => {
    const subject = name.replace(/\W/g, "");
    await launch("serve", name, [subject]).line();
    const title = name === "request" ? "NATS's request, with msgpackr" : `packbus ${name}`;
    return caller(title, name, subject);
  }),
);
for (const inFlight of [1, 128]) {
  await compare(`Through NATS, ${inFlight} in flight`, contenders, 21, { inFlight, ms: 100 });
}

// The first N of eight instances listen on the subject `of.N`.
const SIZES = [1, 2, 4, 8];
await Promise.all(Array.from({ length: 8 }, (_, index) => {
  const subjects = SIZES.filter((size) => index < size).map((size) => `of.${size}`);
  return launch("serve", "waiting", subjects).line();
}));
const groups = SIZES.map((size): Row => {
  const { name, turn } = caller(`${size}`, "waiting", `of.${size}`);
  return { name, turn: ({ inFlight, ms }) => turn({ inFlight: inFlight * size, ms }) };
});
// NATS picks an instance at random, so each needs a queue if it is never to stand idle.
const heading = `Instances, each with ${CAP} places for calls of 10 ms`;
await compare(heading, groups, 7, { inFlight: CAP * 8, ms: 500 });
printSlides();
