import { assert, assertEquals } from "@std/assert";
import { compare, type Reading, type Report } from "../../cli/top_report.ts";
import { renderTable } from "../../cli/top_table.ts";
import { supervising } from "../metrics/supervised.ts";
import { denoScript, output } from "../support/processes.ts";

Deno.test("piped, top gives each series, a histogram's percentiles, and how stuck each worker is", async () => {
  await using scope = await supervising();
  await using worker = await scope.join();
  const wait = worker.registry.histogram("wait", { buckets: [1, 2], labels: ["route"] });
  for (const value of [0.5, 1.5, 1.5, 1.5, 9]) wait.labels({ route: "/" }).observe(value);
  worker.registry.gauge("level").set(3);
  const { series, workers } = JSON.parse(
    await output(denoScript("cli.ts", ["top", scope.supervisor.address, "--interval=1"])),
  );
  assertEquals(series, [{ name: "level", type: "gauge", service: "web", labels: {}, value: 3 }, {
    name: "wait",
    type: "histogram",
    service: "web",
    labels: { route: "/" },
    value: 5,
    rate: 0,
    percentiles: { p50: 1.5, p90: 2, p99: 2, of: "all" },
  }]);
  assertEquals(typeof workers[0].stuckSeconds, "number");
});

Deno.test("percentiles are of the last interval, when it had observations", () => {
  const reading = (counts: number[]): Reading => ({
    services: {},
    workers: [],
    counters: [],
    families: [{
      name: "wait",
      type: "histogram",
      help: "",
      series: [{ labels: {}, service: "web", value: 0, buckets: [1, 2], counts }],
    }],
  });
  const [{ rate, percentiles }] = compare(reading([100, 110, 110]), reading([100, 100, 100]), 2)
    .series! as [NonNullable<Report["series"]>[0]];
  assertEquals([rate, percentiles], [5, { p50: 1.5, p90: 1.9, p99: 1.99, of: "recent" }]);
});

Deno.test("at 100 columns, scrolling reaches each of 17 fields, every row, and the end of a label", () => {
  const fields = Array.from({ length: 17 }, (_, index) => `connections_failed_${index}_total`);
  const values = Object.fromEntries(fields.map((field, index) => [field, 7000 + index]));
  const figures = { values: { ...values, worker_count: 30 }, rates: {} };
  const report: Report = {
    services: { web: figures },
    workers: Array.from({ length: 30 }, (_, id) => (
      { id, processId: 1, service: "web", stuckSeconds: id === 29 ? 3.25 : 0, ...figures }
    )),
    series: [{
      name: "hits",
      type: "counter",
      service: "web",
      labels: { route: `/${"a".repeat(200)}/end\x1b` },
      value: 1,
    }],
  };
  const seen: string[] = [];
  for (let down = 0; down < 40; down++) {
    for (let across = 0; across < 30; across++) {
      seen.push(...renderTable(report, 100, 10, { across, down }));
    }
  }
  const text = seen.join("\n");
  const wanted = [...fields, "7,016", "/end\\u001b", ...report.workers.map(({ id }) => `#${id} `)];
  assertEquals(wanted.filter((part) => !text.includes(part)), []);
  assert(seen.every((line) => line.length <= 100 && !line.includes("\x1b")));
  assert(seen[2]!.startsWith("  #29 pid 1 STUCK 3.3s"));

  const scroll = { across: 1e9, down: 1e9 };
  renderTable(report, 1000, 100, scroll);
  assertEquals(scroll, { across: 0, down: 0 });
});
