import { assertEquals } from "@std/assert";
import { denoScript, output } from "../support/processes.ts";

Deno.test("the table of Symbols has a cap, past which they still work", async () => {
  assertEquals(await output(denoScript("tests/fixtures/many_symbols.ts")), "65536 s65536\n");
});
