import { assertEquals } from "@std/assert";
import { denoScript, output } from "../support/processes.ts";

Deno.test("the pool of threads counts, outlives a thread, and ends", async () => {
  assertEquals(
    await output(denoScript("examples/threads/main.mjs", [], ["--allow-read"])),
    "The thread failed: a bug in a timer\n78498 primes below a million\n",
  );
});
