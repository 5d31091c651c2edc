/** Registries that include the real prom-client, from the tarball. peers/prom_client.mjs has the cases. */

import { assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import type { FamilySample } from "../../metrics/mod.ts";
import { supervising } from "../metrics/supervised.ts";
import { until } from "../support/events.ts";
import { output, run, start } from "../support/processes.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

const OLDEST = "13.0.0";
const NEWEST = "15.1.3";
const env = { NODE_NO_WARNINGS: "1" };

for (const { name, command, test } of RUNTIMES) {
  for (const version of command === "node" ? [OLDEST, NEWEST] : [NEWEST]) {
    test(`${name} includes prom-client ${version}`, async (t) => {
      using project = await npmProject(`prom-client@${version}`);
      project.add("prom_client.mjs", "prom_client_worker.mjs");
      const cwd = project.path;

      await t.step("in one process, and through a supervisor", async () => {
        assertEquals(await output([command, "prom_client.mjs"], { cwd, env }), "all hold\n");
      });

      await t.step("what a worker counted just before it exited is there", async () => {
        await using scope = await supervising();
        for (const [at, ending] of ["exit", "throw"].entries()) {
          const args = ["prom_client_worker.mjs", scope.supervisor.address, ending];
          await run([command, ...args], { cwd, env });
          await until(() => scope.supervisor.sample().workers.length === 0);
          const count = 1000 * (at + 1);
          assertEquals(["ours", "jobs", "wait", "size"].map((name) => scope.values(name)[""]), [
            count,
            count,
            [0, count, 2 * count],
            [count, 2 * count],
          ]);
        }
        assertEquals(scope.errors(), []);
      });

      await t.step("a stuck worker's last figures remain, and its counts outlive it", async () => {
        await using scope = await supervising();
        const args = ["prom_client_worker.mjs", scope.supervisor.address, "stick"];
        await using worker = start([command, ...args], { cwd, env });
        await until(() => scope.values("jobs")[""] === 1000, 20_000, 20);
        await worker.tell("now").then(worker.line);
        await until(() => scope.values("stuck_seconds")[""] as number > 0, 20_000, 50);
        assertEquals([scope.values("jobs"), scope.values("level")], [{ "": 1000 }, { "": 3 }]);
        await using tool = await bus.connect(scope.supervisor.address);
        const forTop = await tool.get<{ collect(): FamilySample[] }>("supervisor").collect();
        assertEquals(forTop.find(({ name }) => name === "size")!.series, [
          { labels: {}, service: "web", value: 1000 },
        ]);
        await worker.kill();
        await until(() => scope.supervisor.sample().workers.length === 0);
        assertEquals([scope.values("jobs"), scope.values("level")], [{ "": 1000 }, {}]);
      });
    });
  }
}
