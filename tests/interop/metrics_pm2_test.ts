/** The recipe for migrating, examples/pm2, as it is: reloaded under load, and read by Prometheus. */

import { assert, assertEquals } from "@std/assert";
import { cpSync } from "node:fs";
import { until } from "../support/events.ts";
import { output, repoPath, run, start } from "../support/processes.ts";
import { freePort, testsWith } from "./peers.ts";
import { scraping } from "./prometheus_server.ts";
import { npmProject } from "./tarball.ts";

const test = await testsWith("node", "prometheus");
const PACKAGES = ["express@5.3.0", "express-prom-bundle@8.0.0", "prom-client@15.1.3", "pm2@7.0.4"];

/** Resolves to the id of the process that took the order, or to nothing if none did. */
async function order(port: number): Promise<number | undefined> {
  const init = {
    method: "POST",
    headers: { connection: "close" },
    signal: AbortSignal.timeout(15_000),
  };
  const answer = await fetch(`http://127.0.0.1:${port}/orders/3`, init).catch(() => undefined);
  return (await answer?.json())?.servedBy;
}

/** The names on the page of the app alone, with no packbus. */
async function namesAlone(folder: string): Promise<string[]> {
  const script = `import { app } from "./app.mjs";
    const server = app.listen(0, "127.0.0.1", () => console.log(server.address().port));`;
  await using alone = start(["node", "--input-type=module", "-e", script], { cwd: folder });
  const port = Number(await alone.line());
  let page = "";
  await until(async () => {
    await order(port);
    const init = { headers: { connection: "close" } };
    page = await (await fetch(`http://127.0.0.1:${port}/metrics`, init)).text();
    return /^nodejs_gc_duration_seconds_count/m.test(page);
  });
  // This one has a series only while a request to the system happens to be under way.
  return [...new Set(page.match(/^\w+/gm))].filter((name) => name !== "nodejs_active_requests");
}

function isRunning(id: number): boolean {
  try {
    // A zombie has ended, though nobody has yet asked how.
    return !/\) Z /.test(Deno.readTextFileSync(`/proc/${id}/stat`));
  } catch {
    return false;
  }
}

/** PM2, with a home of its own in the folder. It and all that it started end with the scope. */
function pm2In(folder: string, variables: Record<string, string>) {
  const home = `${folder}/.pm2`;
  // Without this file and this variable, PM2 asks its makers for its newest version.
  Deno.mkdirSync(`${home}/pids`, { recursive: true });
  Deno.writeTextFileSync(`${home}/touch`, "");
  const env = { ...variables, PM2_HOME: home, PM2_DISABLE_VERSION_CHECK: "true" };
  const command = ["node", "node_modules/pm2/bin/pm2"];
  const idsIn = (path: string) =>
    [...Deno.readDirSync(path)].filter(({ name }) => name.endsWith(".pid"))
      .map(({ name }) => Number(Deno.readTextFileSync(`${path}/${name}`)));
  return {
    ask: (...args: string[]) => output([...command, ...args], { cwd: folder, env }),
    async [Symbol.asyncDispose]() {
      const ids = [home, `${home}/pids`].flatMap(idsIn);
      await run([...command, "kill"], { cwd: folder, env });
      await until(() => !ids.some(isRunning), 20_000, 20)
        .finally(() => ids.filter(isRunning).forEach((id) => Deno.kill(id, "SIGKILL")));
    },
  };
}

test("under PM2, reloaded under load, Prometheus has every name and every request", async () => {
  using project = await npmProject(...PACKAGES);
  cpSync(repoPath("examples/pm2"), project.path, { recursive: true });
  const names = await namesAlone(project.path);
  assert(names.length > 35, `${names}`);

  const [port, metricsPort] = [freePort(), freePort()];
  await using pm2 = pm2In(project.path, { PORT: `${port}`, METRICS_PORT: `${metricsPort}` });
  await pm2.ask("start", "ecosystem.config.cjs");
  await using prometheus = scraping(`127.0.0.1:${metricsPort}`, project.path);

  let served = 0;
  const servers = new Set<number>();
  let isLoading = true;
  const load = Promise.all(Array.from({ length: 4 }, async () => {
    while (isLoading) {
      // Node's cluster can lose a connection that it was handing to a worker as that one closed.
      const id = await order(port);
      if (id !== undefined) served++;
      if (id !== undefined) servers.add(id);
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  }));
  try {
    await prometheus.ask("shop_orders > 0");
    for (const expected of [4, 6]) {
      await until(() => servers.size === expected - 2, 60_000, 20);
      await pm2.ask("reload", "shop");
      await until(() => servers.size === expected, 60_000, 20);
    }
  } finally {
    isLoading = false;
    await load;
  }

  const requests = 'sum(http_request_duration_seconds_count{status_code="200"})';
  const valueOf = async (query: string) => Number((await prometheus.ask(query))[0]!.value[1]);
  const counts = () => Promise.all([requests, "shop_orders", "shop_orderSize_count"].map(valueOf));
  await until(async () => (await counts()).every((count) => count >= served), 20_000, 100)
    .catch(() => {});
  assertEquals(await counts(), [served, served, served]);
  assertEquals(await valueOf(`sum(resets(http_request_duration_seconds_count[10m]))`), 0);
  assertEquals(await valueOf('count(shop_orderSize{quantile="0.5"} == 3)'), 2);
  const found = await prometheus.ask('last_over_time({service="shop"}[10m])');
  const known = new Set(found.map(({ metric }) => metric.__name__));
  assertEquals(names.filter((name) => !known.has(name)), []);
  const logs = [...Deno.readDirSync(`${project.path}/.pm2/logs`)]
    .map(({ name }) => Deno.readTextFileSync(`${project.path}/.pm2/logs/${name}`));
  assertEquals(logs.join(""), "");
});
