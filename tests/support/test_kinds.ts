/** Tests that do not fit a quick, parallel run: those that are slow, and those that need a process. */

import { assertStringIncludes } from "@std/assert";
import { IMPORT_MAP, output } from "./processes.ts";

type Body = (t: Deno.TestContext) => void | Promise<void>;

const ALONE = "PACKBUS_TEST_ALONE";
/** The oldest Deno has no flags for the sanitizers, which are on there by default. */
const SANITIZERS = Deno.version.deno.startsWith("2.7.")
  ? []
  : ["--sanitize-ops", "--sanitize-resources"];
const FLAGS = ["-A", "--no-check", "--v8-flags=--expose-gc", ...SANITIZERS];

/** For tests that are slow by nature. `deno task test` skips them, and every other way runs them. */
export const slow = {
  test(name: string, fn: Body): void {
    Deno.test({ name, fn, ignore: Deno.env.get("PACKBUS_TEST_QUICK") === "1" });
  },
};

/**
 * Test files run as threads of one process. A test that changes its working directory, or counts
 * its descriptors or mappings, therefore runs in a child, which loads the test's file again.
 */
export function inOwnProcess(file: ImportMeta, { ignore = false } = {}) {
  async function runChild(name: string): Promise<void> {
    const only = `--filter=/^${name.replace(/[^\w ]/g, ".")}$/`;
    const command = [Deno.execPath(), "test", ...FLAGS, IMPORT_MAP, only, file.filename!];
    assertStringIncludes(await output(command, { env: { [ALONE]: name } }), "| 1 passed");
  }
  return {
    test(name: string, fn: Body): void {
      Deno.test({ name, fn: Deno.env.get(ALONE) === name ? fn : () => runChild(name), ignore });
    },
  };
}
