/** `top` at a real terminal, which Python provides. */

import { assertEquals } from "@std/assert";
import { Schema } from "../../metrics/mod.ts";
import { supervising } from "../metrics/supervised.ts";
import { denoScript, output } from "../support/processes.ts";
import { python, testsWith } from "./peers.ts";

(await testsWith("python"))(
  "in a terminal, arrows scroll top, and q or Ctrl-C quits it",
  async () => {
    await using scope = await supervising();
    const fields = Array.from({ length: 17 }, (_, index) => [`a_rather_long_name_${index}`, "u32"]);
    await using _worker = await scope.join({ schema: Schema.build(Object.fromEntries(fields)) });
    const top = denoScript("cli.ts", ["top", scope.supervisor.address, "--interval=600000"]);
    for (const quit of ["q", "\x03"]) {
      const steps = [["name_0 ", "\x1b[C".repeat(20)], ["name_16", "\x1b[H"], ["name_0 ", quit]];
      const ending = await output(python("metrics_terminal.py", JSON.stringify(steps), ...top));
      assertEquals(ending, "exit 0, echo on\n");
    }
  },
);
