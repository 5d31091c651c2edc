/** The promises on Deno, for the transports that need no other program, and the manual's table. */

import { assertEquals } from "@std/assert";
import { repoPath } from "../support/processes.ts";
import { slow } from "../support/test_kinds.ts";
import { keepPromises, onDeno, TRANSPORTS } from "./suite.ts";

const plain = TRANSPORTS.filter(({ transport }) => !transport.needs);

Deno.test("TCP keeps its promises on Deno", async (t) => {
  await keepPromises(t, plain.filter(({ file }) => file === "tcp"), onDeno);
});

slow.test("every other transport keeps its promises on Deno", async (t) => {
  await keepPromises(t, plain.filter(({ file }) => file !== "tcp"), onDeno);
});

Deno.test("the manual's table has each promise that a transport cannot keep, and no other", () => {
  const rowsOf = (name: string, cannot: object = {}) =>
    Object.entries(cannot).map(([promise, reason]) => `| ${name} | ${promise} | ${reason} |`);
  const rows = TRANSPORTS.flatMap(({ transport: { name, cannot, cannotOn = {} } }) => [
    ...rowsOf(name, cannot),
    ...Object.entries(cannotOn).flatMap(([runtime, more]) => rowsOf(`${name} on ${runtime}`, more)),
  ]);
  const manual = Deno.readTextFileSync(repoPath("docs/reference/transports.md")).replace(
    / +/g,
    " ",
  );
  const [, table = ""] = /^\| Transport \| Cannot promise \|.*\n.*\n((?:\|.*\n)*)/m.exec(manual) ??
    [];
  assertEquals(table.split("\n").filter(Boolean).sort(), rows.sort());
});
