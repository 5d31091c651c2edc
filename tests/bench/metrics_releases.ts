/** What the metrics benchmark times, beside the earlier releases in place of prom-client. */

import type { FieldType } from "../../metrics/mod.ts";
import type { Version } from "../interop/release.ts";
import { tempDir } from "../support/processes.ts";
import {
  duration,
  holdToReleases,
  percentile,
  printSlides,
  printTable,
  raceRates,
} from "./measure.ts";
import { importFor, releasesSince, withTwins } from "./releases.ts";

type Metrics = typeof import("../../metrics/mod.ts");

const UPDATES = 10_000;
const RELEASES = releasesSince("0.1");

using dir = tempDir();
await using opened = new AsyncDisposableStack();
let made = 0;
const newPath = () => `${dir.path}/${made++}`;
const table = [["Time", "Today", ...RELEASES.toReversed()]];

/** Races what `prepare` makes of each release's metrics. One run does `count` of the thing timed. */
async function compare(
  title: string,
  since: Version,
  count: number,
  prepare: (metrics: Metrics) => Promise<() => unknown>,
): Promise<void> {
  const [today, ...twins] = withTwins("packbus", since);
  const names = [today!, ...twins.toReversed()];
  const runs = [];
  for (const name of names) runs.push(await prepare(await importFor(name, "metrics/mod.ts")));
  const rows = raceRates(runs, 15, 15).map((rates, index) => ({ name: names[index]!, rates }));
  holdToReleases(title, rows);
  const cells = rows.map(({ rates }) => duration(1e9 / count / percentile(rates, 0.5)));
  table.push([title, ...cells, ...Array(RELEASES.length - twins.length).fill("")]);
}

/** Each contender gets a loop of its own, as each call site in a program has. */
function loop(target: unknown, statement: string): () => void {
  const body = `for (let i = 0; i < ${UPDATES}; i++) ${statement};`;
  return new Function("target", `/* ${made++} */ return () => { ${body} }`)(target);
}

async function supervised({ Schema, SERVER_FIELDS, Supervisor, Worker }: Metrics, count: number) {
  const supervisor = await Supervisor.listen(`unix://${newPath()}`, { path: newPath() });
  opened.use(supervisor);
  const options = { schema: Schema.build(SERVER_FIELDS), state: { name: "web" } };
  const registries = [];
  while (registries.length < count) {
    registries.push(opened.use(await Worker.connect(supervisor.address, options)).registry);
  }
  return { supervisor, registries };
}

const FIELDS: [FieldType, "mapped" | "file"][] = [["u32", "mapped"], ["u64", "mapped"], [
  "f64",
  "mapped",
], [
  "u64",
  "file",
]];
for (const [type, mode] of FIELDS) {
  await compare(`Update, ${type}, ${mode}`, "0.1", UPDATES, async (metrics) => {
    const path = newPath();
    Deno.writeFileSync(path, new Uint8Array(512));
    const names = ["a", "b", "c", "d"];
    const schema = metrics.Schema.build(Object.fromEntries(names.map((name) => [name, type])));
    const registry = new metrics.Registry();
    registry.observer = opened.use(await metrics.Observer.open(schema, path, 512, 0, { mode }));
    return loop(names.map((name) => registry.metric(name)), "target[i & 3].increment()");
  });
}

await compare("Sample of 100 workers", "0.1", 1, async (metrics) => {
  const { supervisor } = await supervised(metrics, 100);
  return () => supervisor.sample();
});

const labels = ["route", "status"];
const routes = Array.from({ length: 32 }, (_, index) => `/things/${index}`);
for (
  const [type, update] of [["counter", "increment()"], ["histogram", "observe(i / 4096)"]] as const
) {
  const familyOf = async (metrics: Metrics) =>
    (await supervised(metrics, 1)).registries[0]![type]("hits", { labels });
  await compare(`A ${type}, with lookup`, "0.2", UPDATES, async (metrics) => {
    const lookup = "target.family.labels({ route: target.routes[i & 31], status: i % 3 })";
    return loop({ family: await familyOf(metrics), routes }, `${lookup}.${update}`);
  });
  await compare(`A ${type}, kept handle`, "0.2", UPDATES, async (metrics) => {
    const family = await familyOf(metrics);
    const handles = routes.map((route) => family.labels({ route, status: 200 }));
    return loop(handles, `target[i & 31].${update}`);
  });
}

await compare("Scrape of 20 workers of 1,000 series", "0.2", 1, async (metrics) => {
  const { supervisor, registries } = await supervised(metrics, 20);
  for (const registry of registries) {
    const family = registry.counter("hits", { labels });
    for (let status = 0; status < 1000; status++) family.labels({ route: "/", status }).increment();
  }
  return () => new TextEncoder().encode(metrics.toPrometheus(supervisor));
});

printTable(table);
printSlides();
