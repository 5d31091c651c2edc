/**
 * An HTTP service of four processes, with one page of metrics for all of them:
 * `deno run -A examples/cluster/main.ts [PORT] [METRICS_PORT]`
 */

import { prometheusHandler, Supervisor } from "@packbus/packbus/metrics";
import cluster from "node:cluster";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { serve } from "./service.ts";

const [port = 8080, metricsPort = 9464] = process.argv.slice(2).map(Number);

if (cluster.isPrimary) await supervise();
else await serve(port);

async function supervise(): Promise<void> {
  // It makes supervisor.ipc and utilization.shm in this folder, where the workers look by default.
  const supervisor = await Supervisor.listen();
  const page = createServer(prometheusHandler(supervisor, { prefix: "" }));
  await once(page.listen(metricsPort, "127.0.0.1"), "listening");

  let isStopping = false;
  const stop = async () => {
    isStopping = true;
    // A worker's counts are in shared memory, so it has nothing to hand over.
    for (const worker of Object.values(cluster.workers!)) worker!.process.kill("SIGKILL");
    await supervisor.close();
    process.exit();
  };
  process.on("SIGINT", stop).on("SIGTERM", stop);

  const started = Array.from({ length: 4 }, () => once(cluster.fork(), "listening"));
  const [address] = (await Promise.all(started))[0]!;
  cluster.on("exit", () => isStopping || cluster.fork());
  console.log(`Service: http://127.0.0.1:${address.port}/ (also /slow and /stick)`);
  console.log(`Metrics: http://127.0.0.1:${(page.address() as AddressInfo).port}/metrics`);
  console.log(`Watch:   packbus top ${supervisor.address}`);
}
