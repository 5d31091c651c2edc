/** Calls through a NATS server, beside its client's own `request`, and then from one instance to eight. */

import { natsServer } from "../interop/nats_server.ts";
import { denoScript, repoPath, run, start } from "../support/processes.ts";
import { percentile, printTable } from "./measure.ts";
import type { Name, Order } from "./nats_peer.ts";

const ROUNDS = 31;
const TURN_MS = 100;
const WARM_UP_MS = 1500;
const CAP = 4;
const TITLES = {
  request: "NATS's request, with msgpackr",
  rpc: "packbus rpc",
  bus: "packbus bus",
};

if (!await run(["nats-server", "--version"]).then(() => true, () => false)) {
  console.log("Skipped NATS: install it (apt-get install nats-server)");
  Deno.exit();
}

await using processes = new AsyncDisposableStack();
const { address } = processes.use(await natsServer());
const flags = ["-A", `--config=${repoPath("tests/bench/deno.json")}`];
const launch = (role: string, name: Name) =>
  processes.use(
    start(denoScript("tests/bench/nats_peer.ts", [role, name, address, `${CAP}`], flags)),
  );
const whole = (value: number) => Math.round(value).toLocaleString("en");

/** Starts a server and its caller, and gives a way to take a turn, which gives the calls a second. */
async function pair(name: Name): Promise<(order: Order) => Promise<number>> {
  await launch("serve", name).line();
  const caller = launch("call", name);
  return (order) => caller.tell(JSON.stringify(order)).then(caller.line).then(Number);
}

const pairs = [];
for (const [name, title] of Object.entries(TITLES)) {
  pairs.push({ title, turn: await pair(name as Name) });
}

for (const inFlight of [1, 128]) {
  const rows = pairs.map((each) => ({ ...each, rates: [] as number[] }));
  for (const { turn } of rows) await turn({ inFlight, ms: WARM_UP_MS });
  for (let round = 0; round < ROUNDS; round++) {
    for (const { turn, rates } of round % 2 ? rows : rows.toReversed()) {
      rates.push(await turn({ inFlight, ms: TURN_MS }));
    }
  }
  printTable([
    [`Through NATS, ${inFlight} in flight`, "Calls/s", "vs request"],
    ...rows.map(({ title, rates }) => [
      title,
      whole(percentile(rates, 0.5)),
      `${percentile(rates.map((rate, round) => rate / rows[0]!.rates[round]!), 0.5).toFixed(2)}x`,
    ]),
  ]);
}

const turn = await pair("waiting");
const rates = new Map<number, number>();
for (let instances = 1; instances <= 8; instances *= 2) {
  await Promise.all(
    Array.from({ length: instances >> 1 }, () => launch("serve", "waiting").line()),
  );
  // NATS picks an instance at random, so each needs a queue if it is never to stand idle.
  const inFlight = instances * CAP * 6;
  await turn({ inFlight, ms: 500 });
  rates.set(instances, await turn({ inFlight, ms: 2500 }));
}
printTable([
  [`Instances, each with ${CAP} places for calls of 10 ms`, "Calls/s", "vs one"],
  ...[...rates].map(([instances, rate]) => [
    `${instances}`,
    whole(rate),
    `${(rate / rates.get(1)!).toFixed(2)}x`,
  ]),
]);
