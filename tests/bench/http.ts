/**
 * Calls by POST on Node, one request at a time. Every contender is mounted on one `node:http` server,
 * and uses `fetch`. `--cpu` counts the CPU time of both ends, which a busy machine disturbs less.
 */

import { build, stop } from "esbuild";
import { repoPath, start, tempDir } from "../support/processes.ts";
import { duration, percentile, printTable, ratio, shuffled, times } from "./measure.ts";

const ROUNDS = 21;
const WARM_UP_TURNS = 40;
const BY_CPU = Deno.args.includes("--cpu");
const RIVALS = ["Cap'n Web", "tRPC"];
const BARE = "bare fetch and JSON";

using dir = tempDir();
const outfile = `${dir.path}/peer.mjs`;
await build({
  entryPoints: [repoPath("tests/bench/http_peer.ts")],
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  outfile,
});
await stop();

await using processes = new AsyncDisposableStack();
const launch = (...args: string[]) => processes.use(start(["node", outfile, ...args]));
const server = launch();
const { names, port } = JSON.parse(await server.line()) as { names: string[]; port: number };
const serverCpu = () => server.tell("").then(server.line).then(Number);
const clients = names.map((name) => {
  const { tell, line } = launch(name, `${port}`);
  return {
    name,
    async turn(calls: number, requests: number) {
      const before = await serverCpu();
      await tell(JSON.stringify({ calls, requests }));
      const { ms, cpu } = JSON.parse(await line());
      return { ms, client: cpu, server: await serverCpu() - before };
    },
  };
});

for (const [calls, requests] of [[1, 60], [100, 10]] as const) {
  const rows = clients.filter(({ name }) => calls === 1 || name !== BARE).map((client) => ({
    ...client,
    rates: [] as number[],
    cpu: { client: [] as number[], server: [] as number[] },
  }));
  for (const { turn } of rows) await turn(calls, requests * WARM_UP_TURNS);
  for (let round = 0; round < ROUNDS; round++) {
    for (const { turn, rates, cpu } of shuffled(rows, round)) {
      const { ms, client, server } = await turn(calls, requests);
      rates.push(calls * requests * 1000 / (BY_CPU ? client + server : ms));
      cpu.client.push(client * 1e6 / requests);
      cpu.server.push(server * 1e6 / requests);
    }
  }
  const rivals = rows.filter(({ name }) => RIVALS.includes(name));
  printTable([
    [
      `${calls} in a request`,
      "Calls/s",
      ...rivals.map(({ name }) => `vs ${name}`),
      "Client's CPU a request",
      "Server's",
    ],
    ...rows.map((row) => [
      row.name,
      Math.round(percentile(row.rates, 0.5)).toLocaleString("en"),
      ...rivals.map((rival) => times(ratio(row, rival))),
      ...Object.values(row.cpu).map((each) => duration(percentile(each, 0.5))),
    ]),
  ]);
}
