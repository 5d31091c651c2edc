import { assertEquals, assertThrows } from "@std/assert";
import { Ledger } from "../../metrics/supervisor/ledger.ts";
import { LimitError } from "../../rpc/mod.ts";

Deno.test("services and their counters have caps", () => {
  const ledger = new Ledger(1);
  for (let index = 0; index < 1000; index++) ledger.admit(`service ${index}`, ["total"]);
  assertThrows(() => ledger.admit("one more", ["total"]), LimitError, "there are 1000");
  ledger.admit("gauges alone", []);
  ledger.admit("service 0", Array.from({ length: 999 }, (_, index) => `counter ${index}`));
  assertThrows(() => ledger.admit("service 0", ["one more"]), LimitError, "1000 is the most");
});

Deno.test("only so many departed workers are remembered, and their counts stay", () => {
  const ledger = new Ledger(1);
  const counted = new Map([["total", 5]]);
  ledger.admit("web", ["total"]);
  for (const identity of ["old", "new"]) ledger.book(identity, "web", counted);
  for (const identity of ["old", "new"]) ledger.handBack(identity, "web", counted);
  assertEquals(ledger.totals.get("web"), counted);
});
