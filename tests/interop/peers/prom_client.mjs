// Holds what an including registry shows to what prom-client itself would. It prints "all hold".
import {
  exponentialBuckets,
  linearBuckets,
  prometheusHandler,
  Registry,
  Supervisor,
  toPrometheus,
  Worker,
} from "@packbus/packbus/metrics";
import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import prom from "prom-client";

/** A page's samples, in an order of their own, as are the labels of each. */
function samples(text) {
  const sortLabels = (_, pairs) => `{${pairs.match(/\w+="(\\.|[^"])*"/g).sort()}}`;
  return text.split("\n").filter((line) => line && !line.startsWith("#"))
    .map((line) => line.replace(/\{(.*)\}/, sortLabels)).sort();
}
const comments = (text) => text.split("\n").filter((line) => line.startsWith("#")).sort();
const scrape = (source, options) =>
  prometheusHandler(source, options)(new Request("http://x")).text();

function including(options) {
  const errors = [];
  const registry = new Registry({ ...options, onError: (error) => errors.push(String(error)) });
  const register = new prom.Registry();
  registry.include(register);
  const make = (type, name, more) =>
    new prom[type]({ name, help: `Of ${name}`, registers: [register], ...more });
  return { registry, register, errors, make };
}

function fill({ register, make }) {
  register.setDefaultLabels({ app: "shop" });
  const labelNames = ["route", "app"];
  const hits = make("Counter", "http_requests", { labelNames, help: "Hits\nand \\ more" });
  hits.inc({ route: 'a"\n\\é' }, 2);
  hits.inc({ route: "/", app: "blog" });
  hits.inc({ route: "x".repeat(1000) });
  make("Gauge", "myApp_queue:size").set(-1.5);
  make("Counter", "unused", { labelNames });
  make("Gauge", "handles_total").set(Infinity);
  const wait = make("Histogram", "wait", { labelNames, buckets: linearBuckets(0.1, 0.1, 200) });
  for (const value of [0.05, 0.3, 7, 100]) wait.observe({ route: 200 }, value);
  const size = make("Summary", "size", { labelNames, percentiles: [0.5, 0.9] });
  for (const value of [1, 2, 3, 50]) size.observe({ route: "/" }, value);
  make("Gauge", "pool", {
    async collect() {
      await setTimeout(5);
      this.set(4);
    },
  });
}

async function supervised(work) {
  const errors = [];
  const onError = (error) => errors.push(String(error));
  const supervisor = await Supervisor.listen("unix:s.ipc", { onError });
  const workers = [];
  const join = async ({ registry }) => {
    workers.push(await Worker.connect("unix:s.ipc", { registry, state: { name: "web" } }));
    return workers.at(-1);
  };
  const lines = (pattern, options) =>
    samples(toPrometheus(supervisor, options)).filter((line) => pattern.test(line))
      .map((line) =>
        line.replace(/service="web",?/, "").replace(/,\}|\{\}/, (all) => all === "{}" ? "" : "}")
      );
  const becomes = async (pattern, expected) => {
    for (let tries = 0; tries < 1000 && `${lines(pattern)}` !== `${expected}`; tries++) {
      await setTimeout(20);
    }
    assert.deepEqual(lines(pattern), expected);
  };
  await work({ join, lines, becomes });
  for (const worker of workers) await worker.close();
  await supervisor.close();
  assert.deepEqual(errors, []);
}

const CASES = {
  async "the page has prom-client's own lines, whatever the prefix"() {
    const scope = including();
    fill(scope);
    const [ours, theirs] = [await scrape(scope.registry), await scope.register.metrics()];
    assert.deepEqual([samples(ours), comments(ours)], [samples(theirs), comments(theirs)]);
    assert.deepEqual(samples(toPrometheus(scope.registry)), samples(theirs));
    scope.register.setDefaultLabels({ zone: 1 });
    const changed = await scrape(scope.registry);
    assert.deepEqual(samples(changed), samples(await scope.register.metrics()));
    const headers = { "accept-encoding": "gzip" };
    const answer = prometheusHandler(scope.registry)(new Request("http://x", { headers }));
    assert.equal(`${gunzipSync(await answer.arrayBuffer())}`, changed);
    assert.deepEqual(scope.errors, []);
  },

  async "a metric that has only get() reads the same"() {
    const scope = including();
    fill(scope);
    const metrics = scope.register.getMetricsAsArray()
      .map((metric) => ({ name: metric.name, get: () => metric.get() }));
    const { registry, errors } = including({ labels: { app: "shop" } });
    registry.include({ getMetricsAsArray: () => metrics });
    assert.deepEqual(samples(await scrape(registry)), samples(await scrape(scope.registry)));
    assert.deepEqual(errors, []);
  },

  async "the default metrics all come, and keep their names from ours"() {
    const { registry, register, errors } = including();
    prom.collectDefaultMetrics({ register });
    registry.counter("process_cpu_seconds_total").increment();
    const namesIn = (text) => text.match(/^(?!nodejs_(gc|active_requests ?\{))\w+/gm);
    const ours = new Set(namesIn(await scrape(registry, { prefix: "" })));
    assert.deepEqual(namesIn(await register.metrics()).filter((name) => !ours.has(name)), []);
    assert(ours.size > 15 && ours.has("process_cpu_seconds_2_total"));
    assert.deepEqual(errors, []);
  },

  async "a failing, a stuck and a spoiled metric are reported once, and the rest is served"() {
    const { registry, errors, make } = including();
    make("Gauge", "throws", { collect: () => assert.fail("no database") });
    make("Gauge", "rejects", { collect: () => Promise.reject(new Error("no cache")) });
    make("Gauge", "hangs", { collect: () => new Promise(() => {}) });
    make("Counter", "spoiled").hashMap[""].value = NaN;
    make("Counter", "good").inc();
    for (const _ of [1, 2]) assert.deepEqual(samples(await scrape(registry)), ["good 1"]);
    assert.deepEqual(errors.map((text) => /"(\w+)"/.exec(text)[1]).sort(), [
      "hangs",
      "rejects",
      "spoiled",
      "throws",
    ]);
  },

  async "metrics come and go, are included once, and are kept within the cap"() {
    const { registry, register, errors, make } = including({ maxSeries: 2 });
    const other = new prom.Registry();
    for (const each of [register, other]) registry.include(each);
    const hits = make("Counter", "hits", { labelNames: ["key"], registers: [register, other] });
    for (const key of "abcd") hits.inc({ key });
    assert.deepEqual(samples(await scrape(registry)), [
      'hits{key="__overflow__"} 2',
      'hits{key="a"} 1',
      'hits{key="b"} 1',
    ]);
    register.clear();
    other.clear();
    make("Gauge", "hits").set(7);
    make("Gauge", "hits", { registers: [other] }).set(8);
    assert.deepEqual(samples(await scrape(registry)), ["hits 7"]);
    assert.match(errors.join("\n"), /^.*maxSeries.*\n.*another included registry.*$/);
    assert.throws(() => registry.include(prom), /such as its register/);
  },

  async "under OpenMetrics a counter ends in _total, as prom-client prints it"() {
    if (!prom.openMetricsContentType) return;
    const { registry, register, make } = including();
    register.setContentType(prom.openMetricsContentType);
    for (const name of ["a", "b_total"]) make("Counter", name).inc();
    for (const _ of [1, 2]) {
      assert.deepEqual(samples(await scrape(registry)), samples(await register.metrics()));
    }
  },

  async "a summary that prunes its aged series still does"() {
    if (!prom.openMetricsContentType) return;
    const { registry, make } = including();
    const options = {
      labelNames: ["a"],
      maxAgeSeconds: 0.01,
      ageBuckets: 1,
      pruneAgedBuckets: true,
    };
    const size = make("Summary", "size", options);
    size.observe({ a: 1 }, 1);
    await setTimeout(30);
    assert.deepEqual([samples(await scrape(registry)), size.hashMap], [[], {}]);
  },

  "bounds are those of prom-client's helpers"() {
    assert.deepEqual(exponentialBuckets(0.001, 1.7, 20), prom.exponentialBuckets(0.001, 1.7, 20));
    assert.deepEqual(linearBuckets(0.25, 0.5, 20), prom.linearBuckets(0.25, 0.5, 20));
  },

  "a supervisor shows one worker's lines as they are": () =>
    supervised(async ({ join, becomes }) => {
      const scope = including();
      fill(scope);
      await join(scope);
      const theirs = samples(await scope.register.metrics());
      await becomes(
        /^(?!packbus)/,
        samples(
          theirs.join("\n").replace(/(quantile=.*)\}/g, '$1,worker="1"}'),
        ),
      );
    }),

  "each metric is added up by its own aggregator, and quantiles are not": () =>
    supervised(async ({ join, lines }) => {
      const workers = [];
      for (const value of [2, 6, 1]) {
        const scope = including();
        for (const aggregator of ["sum", "first", "min", "max", "average", "omit"]) {
          scope.make("Gauge", `g_${aggregator}`, { aggregator }).set(value);
        }
        scope.make("Counter", "c_sum").inc(value);
        scope.make("Counter", "c_max", { aggregator: "max" }).inc(value);
        scope.make("Histogram", "h_max", { aggregator: "max", buckets: [1] }).observe(value);
        scope.make("Summary", "s", { percentiles: [0.5] }).observe(value);
        workers.push(await join(scope));
      }
      assert.deepEqual(lines(/^[cghs](_|\{)/), [
        "c_max 6",
        "c_sum 9",
        "g_average 3",
        "g_first 2",
        "g_max 6",
        "g_min 1",
        'g_omit{worker="1"} 2',
        'g_omit{worker="2"} 6',
        'g_omit{worker="3"} 1',
        "g_sum 9",
        'h_max_bucket{le="+Inf"} 1',
        'h_max_bucket{le="1"} 1',
        "h_max_count 1",
        "h_max_sum 6",
        "s_count 3",
        "s_sum 9",
        's{quantile="0.5",worker="1"} 2',
        's{quantile="0.5",worker="2"} 6',
        's{quantile="0.5",worker="3"} 1',
      ]);
      assert.deepEqual(lines(/c_sum/, { workers: true }).slice(0, 2), [
        "c_sum 9",
        'packbus_worker_c_sum{worker="1"} 2',
      ]);
      await workers[0].close();
      assert.deepEqual(lines(/^(c_sum|g_first|g_sum|s_|s\{)/), [
        "c_sum 9",
        "g_first 6",
        "g_sum 7",
        "s_count 3",
        "s_sum 9",
        's{quantile="0.5",worker="2"} 6',
        's{quantile="0.5",worker="3"} 1',
      ]);
    }),

  "no reset takes a dead worker's counts away, and a worker that returns counts once": () =>
    supervised(async ({ join, lines, becomes }) => {
      const [dead, live] = [including(), including()];
      const [theirs, ours] = [dead, live].map(({ make }) =>
        make("Counter", "hits", { labelNames: ["key"] })
      );
      theirs.inc({ key: "a" }, 100);
      await (await join(dead)).close();
      ours.inc({ key: "a" }, 10);
      ours.inc({ key: "b" });
      const worker = await join(live);
      assert.deepEqual(lines(/^hits/), ['hits{key="a"} 110', 'hits{key="b"} 1']);
      ours.reset();
      ours.inc({ key: "a" }, 3);
      await becomes(/^hits/, ['hits{key="a"} 113']);
      await worker.close();
      ours.inc({ key: "a" });
      await join(live);
      assert.deepEqual(lines(/^hits/), ['hits{key="a"} 114']);
    }),

  "a metric that is made again in another shape takes over": () =>
    supervised(async ({ join, becomes }) => {
      const scope = including();
      scope.make("Histogram", "wait", { buckets: [1] }).observe(1);
      await join(scope);
      scope.register.clear();
      scope.make("Gauge", "wait").set(5);
      await becomes(/^wait/, ["wait 5"]);
    }),
};

for (const [name, check] of Object.entries(CASES)) {
  try {
    await check();
  } catch (error) {
    console.error(`Failed: ${name}`);
    throw error;
  }
}
console.log("all hold");
