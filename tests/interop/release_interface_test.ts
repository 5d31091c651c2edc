/** Each line of the release's interface is still in today's, or is listed here with its reason. */

import { assert, assertEquals } from "@std/assert";
import { repoPath } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { releasePath } from "./release.ts";

/**
 * The names whose line has changed, as the first two words of that line, such as `"./codec pack"`.
 * A line may change only by widening, or to correct a wrong type.
 */
const CHANGED: Record<string, `${"widened" | "corrected"}: ${string}`> = {};

const linesOf = (path: string) => Deno.readTextFileSync(path).trimEnd().split("\n");
const nameOf = (line: string) => line.split(" ", 2).join(" ");

(await testsWith("release"))("the release's interface is still there", async () => {
  const snapshot = "tests/fixtures/interface.txt";
  const today = new Set(linesOf(repoPath(snapshot)));
  const released = linesOf(await releasePath(snapshot));
  assert(released.length > 300);
  const changed = released.filter((line) => !today.has(line));
  const names = new Set([...today].map(nameOf));
  assertEquals({
    removed: changed.map(nameOf).filter((name) => !names.has(name)),
    changedWithNoReason: changed.filter((line) => !CHANGED[nameOf(line)]),
    listedButUnchanged: Object.keys(CHANGED).filter((name) => !changed.map(nameOf).includes(name)),
  }, { removed: [], changedWithNoReason: [], listedButUnchanged: [] });
});
