/** Series on Node and Bun, from the tarball: as a worker that sticks and is killed, and as a supervisor. */

import { assert, assertEquals, assertMatch } from "@std/assert";
import { Worker } from "../../metrics/mod.ts";
import * as bus from "../../bus/mod.ts";
import { supervising } from "../metrics/supervised.ts";
import { until } from "../support/events.ts";
import { start, tempDir } from "../support/processes.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`${name} shares series, and supervises them`, async (t) => {
    using project = await npmProject("koffi@3.3.4");
    project.add("metrics_worker.mjs");
    const run = (...args: string[]) =>
      start([command, "metrics_worker.mjs", ...args], {
        cwd: project.path,
        env: { NODE_NO_WARNINGS: "1" },
      });
    const koffi = command === "node" ? ["koffi"] : [];

    await t.step("a stuck worker is read, and its counts outlive SIGKILL", async () => {
      await using scope = await supervising();
      await using worker = run("work", scope.supervisor.address, ...koffi);
      assertEquals(await worker.line(), "mapped");
      await worker.tell("spin").then(worker.line);
      const waits = scope.values("wait");
      assertEquals([Object.keys(waits).length, waits[9999], waits.early], [10_001, [0, 1, 2], [
        1,
        1,
        1,
      ]]);
      assertEquals(scope.values("level"), { "": 3 });
      assert(scope.values("process_resident_memory_bytes")[""] as number > 1e6);
      await until(() => scope.values("stuck_seconds")[""] as number > 0, 20_000, 100);
      await worker.kill("SIGKILL");
      await until(() => scope.supervisor.sample().workers.length === 0);
      assertEquals([scope.values("wait"), scope.values("level"), scope.errors()], [waits, {}, []]);
    });

    await t.step(
      "a worker that is given no koffi is read while it runs, and does Ruby's tasks",
      async () => {
        await using scope = await supervising();
        await using child = run("work", scope.supervisor.address);
        assertEquals(await child.line(), command === "node" ? "file" : "mapped");
        await until(() => `${scope.values("wait").early}` === "1,1,1");
        await using tool = await bus.connect(scope.supervisor.address);
        const worker = await tool.get("supervisor")["[]"]!(1) as bus.Remote<bus.UntypedApi>;
        const path = `${project.path}/heap`;
        await worker.garbage_collect!();
        await worker.memory_dump!(bus.keywords({ path }));
        assert(JSON.parse(Deno.readTextFileSync(path)).snapshot.node_count > 1000);
      },
    );

    await t.step("its supervisor serves a page by node:http", async () => {
      using dir = tempDir();
      await using supervisor = run("supervise", dir.path);
      const [address, port] = JSON.parse(await supervisor.line());
      const worker = await Worker.connect(address);
      worker.registry.counter("jobs", { labels: ["kind"] }).labels({ kind: "é" }).increment(2);
      await worker.close();
      const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
      assertMatch(text, /^jobs_total\{service="unknown",kind="é"\} 2$/m);
    });
  });
}
