/**
 * Calls between two processes by `shm://`, beside `unix://` and a bare Unix socket, and what the
 * spinning costs others. `--only=small,large,crowded,neighbours,cpu` picks among the tables.
 */

import { denoScript, start, tempDir } from "../support/processes.ts";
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
import type { Order, Turn } from "./shm_peer.ts";

const only = Deno.args.find((arg) => arg.startsWith("--only="));
const wants = (table: string) => only?.includes(table) ?? true;

using dir = tempDir();
await using processes = new AsyncDisposableStack();

async function launch(...args: string[]) {
  const { pid, line, tell } = processes.use(start(denoScript("tests/bench/shm_peer.ts", args)));
  await line();
  const turn = (order: Order): Promise<Turn> =>
    tell(JSON.stringify(order)).then(line).then(JSON.parse);
  return { pid, turn };
}

// Two processes each, so that no contender pays for another's garbage or compiled code.
async function pairOf(kind: string, scheme: string) {
  const { row, release = "" } = splitName(kind);
  const address = `${scheme}://${dir.path}/${row}${release}-${scheme}`;
  const server = await launch("serve", kind, address);
  const name = kind === "bare" ? "bare socket" : kind.replace(row, `${row}, ${scheme}://`);
  return { name, kind, address, server, client: await launch("call", kind, address) };
}

const bare = await pairOf("bare", "unix");
const pairs: typeof bare[] = [];
for (const protocol of ["rpc", "bus"]) {
  for (const kind of withTwins(protocol)) pairs.push(await pairOf(kind, "unix"));
  for (const kind of withTwins(protocol, "0.2")) pairs.push(await pairOf(kind, "shm"));
}
const spread = (times: number[]) =>
  [0.5, 0.99].map((share) => duration(Math.max(percentile(times, share), 0)));

/** The contenders take turns, and each ratio is the median of those of the rounds. */
async function compare(title: string, contenders: typeof pairs, order: Order, rounds: number) {
  const rows = contenders.map((pair) => ({ ...pair, turns: [] as Turn[] }));
  for (const { client } of rows) await client.turn({ ...order, ms: 400 });
  for (let round = 0; round < rounds; round++) {
    for (const { client, turns } of shuffled(rows, round)) {
      turns.push(await client.turn(order));
    }
  }
  const timed = rows.map((row) => ({ ...row, rates: row.turns.map(({ rate }) => rate) }));
  const against = (row: typeof timed[number], kind: string) => {
    const base = timed.find((other) => other.kind === kind);
    return base ? times(ratio(row, base)) : "";
  };
  holdToReleases(title, timed);
  printTable([
    [title, "Calls/s", "p50", "p99", "vs unix://", contenders.includes(bare) ? "vs bare" : ""],
    ...timed.map((row) => [
      row.name,
      Math.round(percentile(row.rates, 0.5)).toLocaleString("en"),
      ...spread(row.turns.flatMap(({ times }) => times)),
      row.kind === "bare" ? "" : against(row, row.kind),
      against(row, "bare"),
    ]),
  ]);
}

if (wants("small")) {
  await compare("Small, one at a time", [bare, ...pairs], { payload: "small", ms: 200 }, 11);
  await compare("Small, 128 in flight", pairs, { payload: "small", ms: 30, lanes: 128 }, 11);
}

if (wants("large")) {
  for (const payload of ["1 MB of text", "1 MB of bytes"] as const) {
    await compare(payload, pairs, { payload, ms: 40 }, 21);
  }
}

if (wants("crowded")) {
  // Code that is compiled in the crowd would take most of the time to get fast.
  for (const { client } of pairs) await client.turn({ payload: "small", ms: 500 });
  await using busy = new AsyncDisposableStack();
  const count = navigator.hardwareConcurrency + 1;
  // Each ends by itself, should this process be killed.
  const loop = "console.log(); for (const end = Date.now() + 60_000; Date.now() < end;);";
  for (let left = count; left > 0; left--) {
    await busy.use(start([Deno.execPath(), "eval", loop])).line();
  }
  await compare(`Small, beside ${count} busy processes`, pairs, { payload: "small", ms: 150 }, 21);
}

if (wants("neighbours")) {
  const rows = [["While one client calls", "Timer late, p50", "p99", "Other's call, p50", "p99"]];
  for (const { name, address, server, client } of pairs.filter(({ kind }) => kind === "rpc")) {
    const other = await launch("call", "rpc", address.replace("shm", "unix"));
    await other.turn({ payload: "small", ms: 200 });
    const beside = async (watcher: typeof other, order: Order) => {
      const calling = client.turn({ payload: "small", ms: order.ms });
      return spread((await Promise.all([watcher.turn(order), calling]))[0].times);
    };
    const late = await beside(server, { ms: 1000 });
    rows.push([name, ...late, ...await beside(other, { payload: "small", ms: 1000, pause: 2 })]);
  }
  printTable(rows);
}

if (wants("cpu")) {
  /** Nanoseconds, of the main threads of both ends. */
  const used = ({ server, client }: typeof bare) =>
    [server, client].reduce(
      (sum, { pid }) => sum + parseInt(Deno.readTextFileSync(`/proc/${pid}/schedstat`)),
      0,
    );
  const rows = [["CPU time in a second", "Idle", "A call every 5 ms"]];
  const idle = pairs.map(used);
  await new Promise((resolve) => setTimeout(resolve, 1000));
  for (const [index, pair] of pairs.entries()) idle[index] = used(pair) - idle[index]!;
  for (const [index, pair] of pairs.entries()) {
    const before = used(pair);
    await pair.client.turn({ payload: "small", ms: 1000, pause: 5 });
    rows.push([pair.name, duration(idle[index]!), duration(used(pair) - before)]);
  }
  printTable(rows);
}
printSlides();
