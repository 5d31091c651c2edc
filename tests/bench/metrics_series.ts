/** Labelled updates beside prom-client's, and a large scrape. It runs on Deno and, bundled, on Node. */

import koffi from "koffi";
import { deepStrictEqual } from "node:assert";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { getHeapStatistics } from "node:v8";
import * as prom from "prom-client";
import { Supervisor, toPrometheus, Worker } from "../../metrics/mod.ts";
import { duration, printTable, race } from "./measure.ts";

const UPDATES = 10_000;
const runtime = process.versions.deno ? `Deno ${process.versions.deno}` : `Node ${process.version}`;
const folder = mkdtempSync(`${tmpdir()}/packbus-`);

async function supervised(
  work: (supervisor: Supervisor, join: (name: string) => Promise<Worker>) => Promise<void>,
) {
  const supervisor = await Supervisor.listen(`unix://${folder}/s`, { path: `${folder}/shm` });
  const workers: Worker[] = [];
  await work(supervisor, async (name) => {
    const options = { ffi: koffi, mode: "mapped", state: { name } } as const;
    return workers[workers.push(await Worker.connect(supervisor.address, options)) - 1]!;
  });
  await Promise.all(workers.map((worker) => worker.close()));
  await supervisor.close();
}

/** The least of several runs, leaving out those in which a collection shrank the heap. */
function allocated(run: () => void): number {
  const rises = Array.from({ length: 9 }, () => {
    const before = getHeapStatistics().used_heap_size;
    run();
    return getHeapStatistics().used_heap_size - before;
  });
  return Math.min(...rises.filter((bytes) => bytes >= 0)) / UPDATES;
}

// 100 series, met in a scattered order, with values in every bucket.
const routes = Array.from({ length: 20 }, (_, index) => `/api/v1/things/${index}/:id`);
const statuses = [200, 201, 304, 404, 500];
const events = Array.from({ length: 1024 }, (_, index) => {
  const mixed = Math.imul(index + 1, 0x9e3779b1) >>> 8;
  return {
    route: routes[mixed % 20]!,
    status: statuses[(mixed >> 7) % 5]!,
    seconds: 0.002 * 1.1 ** (mixed % 89),
  };
});

/** Each contender gets a loop of its own, as each call site in a program has. */
function loop(name: string, target: unknown, statement: string): () => void {
  const body = `for (let i = 0; i < ${UPDATES}; i++) {
    const { route, status, seconds } = events[i & 1023]; ${statement} }`;
  return new Function("target", "events", `/* ${name} */ return () => { ${body} }`)(target, events);
}

await supervised(async (_, join) => {
  const { registry } = await join("web");
  const labels = ["route", "status"] as const;
  const theirs = (name: string) => ({ name, help: name, labelNames: labels });
  const [histogram, counter] = [
    registry.histogram("wait", { labels }),
    registry.counter("hits", { labels }),
  ];
  const [promHistogram, promCounter] = [
    new prom.Histogram(theirs("wait")),
    new prom.Counter(theirs("hits")),
  ];
  const kept = (family: { labels(labels: { route: string; status: number }): unknown }) =>
    events.map(({ route, status }) => family.labels({ route, status }));
  const rows: [string, unknown, string, unknown, string][] = [
    [
      "Observation, with lookup",
      histogram,
      "target.labels({ route, status }).observe(seconds)",
      promHistogram,
      "target.observe({ route, status }, seconds)",
    ],
    [
      "The same, labels out of order",
      histogram,
      "target.labels({ status, route }).observe(seconds)",
      promHistogram,
      "target.observe({ status, route }, seconds)",
    ],
    [
      "Observation, kept handle",
      kept(histogram),
      "target[i & 1023].observe(seconds)",
      kept(promHistogram),
      "target[i & 1023].observe(seconds)",
    ],
    [
      "Increment, with lookup",
      counter,
      "target.labels({ route, status }).increment()",
      promCounter,
      "target.inc({ route, status })",
    ],
    [
      "Increment, kept handle",
      kept(counter),
      "target[i & 1023].increment()",
      kept(promCounter),
      "target[i & 1023].inc()",
    ],
  ];
  printTable([
    [`${runtime}, mapped`, "packbus", "prom-client", "Speed", "Bytes allocated"],
    ...rows.map(([name, ours, ourWay, other, otherWay]) => {
      const runs = [loop(name, ours, ourWay), loop(`prom ${name}`, other, otherWay)];
      const [time, peer] = race(runs, 15, 20) as [number, number];
      const ratio = `${(peer / time).toFixed(1)}x`;
      return [
        name,
        duration(time / UPDATES),
        duration(peer / UPDATES),
        ratio,
        allocated(runs[0]!).toFixed(1),
      ];
    }),
  ]);
});

const table = [[`${runtime}, 100 workers of 1,000 series`, "Lines", "Collect", "Whole scrape"]];
for (const [type, services] of [["counter", 1], ["histogram", 1], ["counter", 100]] as const) {
  await supervised(async (supervisor, join) => {
    for (let index = 0; index < 100; index++) {
      const { registry } = await join(`service ${index % services}`);
      for (let series = 0; series < 1000; series++) {
        const [options, labels] = [{ labels: ["route", "status"] }, {
          route: `/things/${series >> 2}`,
          status: series & 3,
        }];
        if (type === "counter") registry.counter("hits", options).labels(labels).increment();
        else registry.histogram("hits", options).labels(labels).observe(1);
      }
    }
    const { series } = supervisor.collect()[0]!;
    deepStrictEqual([series.length, series[0]!.value], [1000 * services, 100 / services]);
    // Encoded, since the engine joins a string only when it is used.
    const scrape = () => new TextEncoder().encode(toPrometheus(supervisor));
    table.push([
      `${type}s, in ${services === 1 ? "one service" : `${services} services`}`,
      toPrometheus(supervisor).trimEnd().split("\n").length.toLocaleString("en"),
      ...race([() => supervisor.collect(), scrape], 5).map(duration),
    ]);
  });
}
printTable(table);
rmSync(folder, { recursive: true });
