/** The promises on Deno, for the transports that need no other program, and the manual's table. */

import { assertEquals } from "@std/assert";
import { repoPath } from "../support/processes.ts";
import { keepPromises, onDeno, TRANSPORTS } from "./suite.ts";

Deno.test("every transport keeps its promises on Deno", async (t) => {
  await keepPromises(t, TRANSPORTS.filter(({ transport }) => !transport.needs), onDeno);
});

Deno.test("the manual's table has each promise that a transport cannot keep, and no other", () => {
  const rowsOf = (name: string, cannot: object = {}) =>
    Object.entries(cannot).map(([promise, reason]) => `| ${name} | ${promise} | ${reason} |`);
  const rows = TRANSPORTS.flatMap(({ transport: { name, cannot, cannotOn = {} } }) => [
    ...rowsOf(name, cannot),
    ...Object.entries(cannotOn).flatMap(([runtime, more]) => rowsOf(`${name} on ${runtime}`, more)),
  ]);
  const manual = Deno.readTextFileSync(repoPath("docs/transports.md")).replace(/ +/g, " ");
  const [, table = ""] = /^\| Transport \| Cannot promise \|.*\n.*\n((?:\|.*\n)*)/m.exec(manual) ??
    [];
  assertEquals(table.split("\n").filter(Boolean).sort(), rows.sort());
});
