/** In file mode, what waits for the next flush is written as the process ends. */

import { assertEquals } from "@std/assert";
import { until } from "../support/events.ts";
import { denoScript, run } from "../support/processes.ts";
import { supervising } from "./supervised.ts";

for (const ending of ["process.exit", "Deno.exit", "an uncaught error"]) {
  Deno.test(`in file mode, 1,000 increments and then ${ending} leave 1,000`, async () => {
    await using scope = await supervising();
    await run(denoScript("tests/metrics/exiting_worker.ts", [scope.supervisor.address, ending]));
    await until(() => scope.supervisor.sample().workers.length === 0);
    const { flat_total } = scope.supervisor.sample().services.web!;
    assertEquals([flat_total, scope.values("jobs")[""], scope.values("collected")[""]], [
      1000,
      1000,
      1000,
    ]);
  });
}
