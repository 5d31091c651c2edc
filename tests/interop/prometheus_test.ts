import { assertEquals } from "@std/assert";
import {
  prometheusHandler,
  Schema,
  SERVER_FIELDS,
  Supervisor,
  toPrometheus,
  Worker,
} from "../../metrics/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { run, start, tempDir } from "../support/processes.ts";
import { freePort, testsWith } from "./peers.ts";

const test = await testsWith("prometheus");

test("promtool accepts our text, and a real Prometheus scrapes it", async () => {
  using dir = tempDir();
  const name = 'wéb "1"\\\n';
  await using supervisor = await Supervisor.listen(LOOPBACK, { path: `${dir.path}/shm` });
  const schema = Schema.build({ ...SERVER_FIELDS, "queue-depth": "f64", retryCount: "u32" });
  await using worker = await Worker.connect(supervisor.address, { schema, state: { name } });
  worker.registry.set("calls_total", 2 ** 40);
  worker.registry.set("queue-depth", NaN);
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
  const job = {
    job_name: "packbus",
    scrape_interval: "200ms",
    static_configs: [{ targets: [`127.0.0.1:${http.addr.port}`] }],
  };
  Deno.writeTextFileSync(`${dir.path}/config`, JSON.stringify({ scrape_configs: [job] }));
  const host = `127.0.0.1:${freePort()}`;
  await using _prometheus = start([
    "prometheus",
    `--config.file=${dir.path}/config`,
    `--storage.tsdb.path=${dir.path}/data`,
    `--web.listen-address=${host}`,
    "--log.level=error",
  ]);
  let series: { metric: { service: string }; value: [number, string] } | undefined;
  await until(
    async () => {
      const answer = await fetch(`http://${host}/api/v1/query?query=packbus_calls_total`).then((
        response,
      ) => response.json()).catch(() => {});
      return series = answer?.data?.result[0];
    },
    60_000,
    100,
  );
  assertEquals([series!.metric.service, series!.value[1]], [name, `${2 ** 40}`]);
});
