import { assertEquals } from "@std/assert";
import { prometheusHandler, Registry, toPrometheus } from "../../metrics/mod.ts";
import { samples } from "./supervised.ts";

Deno.test("a registry becomes counters and gauges", async () => {
  const registry = new Registry();
  registry.set("jobs", 3);
  registry.set("queueDepth", Infinity);
  const options = { prefix: "app", counters: ["jobs"], help: { jobs: "Jobs\ndone \\o/" } };
  const text =
    "# HELP app_jobs_total Jobs\\ndone \\\\o/\n# TYPE app_jobs_total counter\napp_jobs_total 3\n" +
    "# HELP app_queue_depth queueDepth\n# TYPE app_queue_depth gauge\napp_queue_depth +Inf\n";
  assertEquals(toPrometheus(registry, options), text);
  const handler = prometheusHandler(registry, options);
  const response = handler(new Request("http://localhost/"));
  assertEquals([await response.text(), response.headers.get("content-type")], [
    text,
    "text/plain; version=0.0.4; charset=utf-8",
  ]);
  assertEquals(handler(new Request("http://localhost/", { method: "POST" })).status, 405);
});

Deno.test("names that clean up alike stay apart", () => {
  const registry = new Registry();
  ["a-b", "a_b", "a b", "a_b_2", "9\n"].forEach((name, index) => registry.set(name, index));
  assertEquals(samples(toPrometheus(registry, { prefix: "" })), [
    "a_b 1",
    "a_b_2 3",
    "_9_ 4",
    "a_b_3 2",
    "a_b_4 0",
  ]);
});

Deno.test("a supervisor's services and workers are labels, whatever they are called", () => {
  const service = 'a"} 1\nevil{b="\\\x1b';
  const worker = {
    id: 7,
    processId: 1,
    service,
    state: {},
    segment: { path: "", offset: 0 },
    values: { total: 2 },
  };
  const source = {
    sample: () => ({
      services: { [service]: { total: 5, worker_count: 1 } },
      workers: [worker],
      counters: ["total"],
    }),
  };
  const label = String.raw`service="a\"} 1\nevil{b=\"\\\\u001b"`;
  assertEquals(samples(toPrometheus(source, { workers: true })), [
    `packbus_total{${label}} 5`,
    `packbus_workers{${label}} 1`,
    `packbus_worker_total{${label},worker="7"} 2`,
  ]);
});

Deno.test("a service named like the escape of another keeps a series of its own", () => {
  const names = ["\x01", String.raw`\u0001`, String.raw`\u005cu0001`, String.raw`a\b`];
  const services = Object.fromEntries(names.map((name, up) => [name, { up }]));
  assertEquals(samples(toPrometheus({ sample: () => ({ services, workers: [], counters: [] }) })), [
    String.raw`packbus_up{service="\\u0001"} 0`,
    String.raw`packbus_up{service="\\u005cu0001"} 1`,
    String.raw`packbus_up{service="\\u005cu005cu0001"} 2`,
    String.raw`packbus_up{service="a\\b"} 3`,
  ]);
});
