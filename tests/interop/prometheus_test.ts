import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import {
  instrumentProcess,
  prometheusHandler,
  type Sample,
  Schema,
  SERVER_FIELDS,
  Supervisor,
  toPrometheus,
  Worker,
} from "../../metrics/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { denoScript, run, start, tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { scraping } from "./prometheus_server.ts";

const test = await testsWith("prometheus");

test("promtool accepts our text, and a real Prometheus scrapes it", async () => {
  using dir = tempDir();
  const name = 'wéb "1"\\\n';
  await using supervisor = await Supervisor.listen(LOOPBACK, { path: `${dir.path}/shm` });
  const schema = Schema.build({ ...SERVER_FIELDS, "queue-depth": "f64", retryCount: "u32" });
  await using worker = await Worker.connect(supervisor.address, { schema, state: { name } });
  worker.registry.set("calls_total", 2 ** 40);
  worker.registry.set("queue-depth", NaN);
  instrumentProcess(worker.registry)();
  worker.registry.histogram("wait_seconds", { help: "Waits", labels: ["service"] })
    .labels({ service: name }).observe(1);
  for (const source of [supervisor, worker.registry]) {
    const { code, stdout, stderr } = await run(["promtool", "check", "metrics"], {
      input: toPrometheus(source, { workers: true }),
    });
    assertEquals([code, stdout + stderr], [0, ""]);
  }

  await using http = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    prometheusHandler(supervisor),
  );
  await using prometheus = scraping(`127.0.0.1:${http.addr.port}`, dir.path);
  const [series] = await prometheus.ask("packbus_calls_total");
  assertEquals([series!.metric.service, series!.value[1]], [name, `${2 ** 40}`]);
});

test("Prometheus finds quantiles of the cluster example, with a worker stuck and then killed", async () => {
  using dir = tempDir();
  await using cluster = start(denoScript("examples/cluster/main.ts", ["0", "0"]), {
    cwd: dir.path,
  });
  await using _workersFirst = { [Symbol.asyncDispose]: () => cluster.kill("SIGTERM") };
  const urlIn = (line: string) => new URL(/http\S+/.exec(line)![0]);
  const [service, page] = [urlIn(await cluster.line()), urlIn(await cluster.line())];
  await using prometheus = scraping(page.host, dir.path);
  const get = (path: string) =>
    fetch(new URL(path, service), { headers: { connection: "close" } }).then((got) => got.text());
  const answers = [];
  for (const path of ["/", "/slow", "/missing"]) {
    answers.push(...await Promise.all(Array.from({ length: 8 }, () => get(path))));
  }
  assertEquals(new Set(answers.map((text) => /\d+/.exec(text)![0])).size, 4);
  const sticking = get("/stick").catch(() => "lost");

  await prometheus.ask('http_requests_active{route="/stick"} == 1');
  const [stuck] = await prometheus.ask("worker_stuck_seconds > 2");
  const quantiles = await prometheus.ask(
    "histogram_quantile(0.5, sum by (route, le) (http_request_duration_seconds_bucket))",
  );
  const median = Object.fromEntries(
    quantiles.map(({ metric, value }) => [metric.route, +value[1]]),
  );
  assert(median["/"] < 0.1 && median["/slow"] > 0.1, JSON.stringify(median));

  await using tool = await bus.connect(`unix://${dir.path}/supervisor.ipc`);
  const { workers } = await tool.get<{ sample(): Sample }>("supervisor").sample();
  Deno.kill(workers.find(({ id }) => `${id}` === stuck!.metric.worker)!.processId, "SIGKILL");
  assertEquals(await sticking, "lost");
  const counts = await prometheus.ask(
    'http_request_duration_seconds_count and on () worker_stuck_seconds{worker="5"}',
  );
  assertEquals(
    counts.map(({ metric, value }) => `${metric.route} ${metric.status} ${value[1]}`).sort(),
    [
      "/ 200 8",
      "/slow 200 8",
      "other 404 8",
    ],
  );
});
