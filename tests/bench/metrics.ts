/** The cost of an update beside prom-client's, and of sampling many workers: flat, then labelled. */

import { assertEquals } from "@std/assert";
import { build, stop } from "esbuild";
import { Counter } from "prom-client";
import { getHeapStatistics } from "node:v8";
import {
  type FieldType,
  Observer,
  Registry,
  Schema,
  SERVER_FIELDS,
  Supervisor,
  Worker,
} from "../../metrics/mod.ts";
import { denoScript, output, repoPath, tempDir } from "../support/processes.ts";
import { duration, printTable, race } from "./measure.ts";

const UPDATES = 100_000;
using dir = tempDir();

/**
 * Each contender gets loops of its own, as each call site in a program has. With one constant
 * handle the engine can lift most of the work out of the loop; with four in turn it cannot.
 */
function loops(name: string, targets: object[], method: string): (() => void)[] {
  return ["first", "targets[i & 3]"].map((target) => {
    const body = `for (let i = 0; i < ${UPDATES}; i++) ${target}.${method}();`;
    return new Function("targets", "first", `/* ${name} */ return () => { ${body} }`)(
      targets,
      targets[0],
    );
  });
}

function allocated(run: () => void): number {
  const samples = Array.from({ length: 9 }, () => {
    const before = getHeapStatistics().used_heap_size;
    run();
    return Math.max(getHeapStatistics().used_heap_size - before, 0);
  });
  return samples.reduce((sum, bytes) => sum + bytes) / samples.length / UPDATES;
}

const NAMES = ["a", "b", "c", "d"];
const prom = loops("prom", NAMES.map((name) => new Counter({ name, help: name })), "inc");
let segments = 0;

async function compare(title: string, cases: [FieldType, "mapped" | "file", number][]) {
  using observers = new DisposableStack();
  const contenders: [string, (() => void)[]][] = [["prom-client Counter.inc()", prom]];
  for (const [type, mode, from] of cases) {
    const path = `${dir.path}/${segments++}`;
    Deno.writeFileSync(path, new Uint8Array(512));
    const registry = new Registry();
    for (const name of NAMES) registry.set(name, from);
    const schema = Schema.build(Object.fromEntries(NAMES.map((name) => [name, type])));
    registry.observer = observers.use(await Observer.open(schema, path, 512, 0, { mode }));
    const metrics = NAMES.map((name) => registry.metric(name));
    contenders.push([
      `${type}, ${mode}${from > 1 ? ", above 2^32" : ""}`,
      loops(path, metrics, "increment"),
    ]);
  }
  const races = [0, 1].map((kind) => race(contenders.map(([, runs]) => runs[kind]!), 11));
  printTable([
    [title, "One handle", "Cost", "Four handles", "Cost", "Bytes allocated"],
    ...contenders.map(([name, runs], index) => [
      name,
      ...races.flatMap((times) => [
        duration(times[index]! / UPDATES),
        `${(times[index]! / times[0]!).toFixed(2)}x`,
      ]),
      allocated(runs[1]!).toFixed(1),
    ]),
  ]);
}

await compare("Update", [
  ["u32", "mapped", 0],
  ["u64", "mapped", 0],
  ["u64", "mapped", 2 ** 40],
  ["f64", "mapped", 0.5],
  ["f32", "mapped", 0.5],
  ["U64", "mapped", 0],
  ["F64", "mapped", 0.5],
  ["F32", "mapped", 0.5],
  ["u64", "file", 0],
]);

await using supervisor = await Supervisor.listen(`unix://${dir.path}/s`, {
  path: `${dir.path}/shm`,
});
const schema = Schema.build(SERVER_FIELDS);
const workers: Worker[] = [];
const table = [[`Workers, ${schema.fields.length} fields each`, "Time to sample"]];
for (const count of [100, 1000]) {
  while (workers.length < count) {
    const worker = await Worker.connect(supervisor.address, {
      schema,
      state: { name: `service ${workers.length % 4}` },
    });
    worker.registry.increment("calls_total");
    workers.push(worker);
  }
  assertEquals(supervisor.sample().services["service 0"]!.calls_total, count / 4);
  table.push([`${count}`, duration(race([() => supervisor.sample()])[0]!)]);
}
printTable(table);
await Promise.all(workers.map((worker) => worker.close()));

// Beside the packages, so that Node finds them.
const outfile = repoPath("tests/bench/node_modules/metrics_series.mjs");
const source = "tests/bench/metrics_series.ts";
await build({
  entryPoints: [repoPath(source)],
  outfile,
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
  target: "node20",
});
await stop();
const flags = ["-A", `--config=${repoPath("tests/bench/deno.json")}`];
for (const command of [denoScript(source, [], flags), ["node", outfile]]) {
  console.log((await output(command)).trimEnd());
}
