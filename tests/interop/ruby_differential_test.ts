import { assertEquals } from "@std/assert";
import { repoPath, tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { BLOCKS, CALLS, ERRORS } from "./ruby_differential/calls.ts";
import { COLLECTIONS } from "./ruby_differential/collections.ts";
import { OBJECTS } from "./ruby_differential/objects.ts";
import { play, serve } from "./ruby_differential/our_end.ts";
import { CONNECTIONS, REFERENCES } from "./ruby_differential/references.ts";
import { rubyCalls, rubyServes } from "./ruby_differential/ruby_end.ts";

const test = await testsWith("async-bus");
const scenarios = [CALLS, BLOCKS, ERRORS, REFERENCES, CONNECTIONS, OBJECTS, COLLECTIONS].flat();
const codes = scenarios.map(({ ruby }) => ruby);

test(`${scenarios.length} scenarios end as they do between two Rubies`, async (t) => {
  using dir = tempDir();
  const [theirs, ours] = [`${dir.path}/ruby`, `${dir.path}/ours`];
  await using _rubyServer = await rubyServes(theirs);
  await using _ourServer = await serve(ours);
  const model = await rubyCalls(theirs, codes);

  const check = (outcomes: string[], direction: "rubyToUs" | "usToRuby") => {
    const wrong = scenarios.flatMap(({ name, differs }, index) => {
      const expected = differs?.[direction] ?? model[index];
      return outcomes[index] === expected ? [] : `${name}: ${outcomes[index]}, not ${expected}`;
    });
    assertEquals(wrong.join("\n"), "");
  };

  await t.step("Ruby to Ruby", () => {
    assertEquals(model.length, scenarios.length);
    const broken = scenarios.flatMap(({ name, differs }, index) => {
      const outcome = model[index]!;
      const isNoDifference = outcome === differs?.rubyToUs || outcome === differs?.usToRuby;
      return outcome.startsWith("broke") || isNoDifference ? `${name}: ${outcome}` : [];
    });
    assertEquals(broken.join("\n"), "");
  });
  await t.step("Ruby to us", async () => check(await rubyCalls(ours, codes), "rubyToUs"));
  await t.step("us to Ruby", async () => {
    const outcomes = [];
    for (const scenario of scenarios) outcomes.push(await play(theirs, scenario));
    check(outcomes, "usToRuby");
  });
});

Deno.test("the manual gives the reason for each difference from Ruby", () => {
  const manual = Deno.readTextFileSync(repoPath("docs/reference/ruby.md")).replace(/\s+/g, " ");
  const reasons = scenarios.flatMap(({ differs }) => differs?.why ?? []);
  assertEquals(reasons.filter((why) => !manual.includes(why)), []);
});
