/** Holds the manual's table of options to the exported types, and to their documented defaults. */

import { assert, assertEquals } from "@std/assert";
import config from "../deno.json" with { type: "json" };
import { textOf } from "./support/manual.ts";
import { output, repoPath } from "./support/processes.ts";

type Member = { name: string; jsDoc?: { doc?: string } };
type Definition = { properties?: Member[]; methods?: Member[] };
type Module = { symbols: { name: string; declarations: { kind: string; def: Definition }[] }[] };

/** The members that each interface named `...Options` declares itself. */
async function declaredOptions() {
  const entries = Object.values(config.exports).map((path) => repoPath(path));
  const { nodes } = JSON.parse(await output([Deno.execPath(), "doc", "--json", ...entries]));
  return Object.values<Module>(nodes).flatMap(({ symbols }) => symbols)
    .filter(({ name }) => name.endsWith("Options"))
    .flatMap(({ name: type, declarations }) =>
      declarations.filter(({ kind }) => kind === "interface")
        .flatMap(({ def }) => [...def.properties ?? [], ...def.methods ?? []])
        .map(({ name, jsDoc }) => ({ type, name, doc: jsDoc?.doc ?? "" }))
    );
}

/** The table's options, each with the types that the bold row above it names. */
function listedOptions() {
  const namesIn = (cell: string) => Array.from(cell.matchAll(/`(\w+)`/g), ([, name]) => name!);
  let types: string[] = [];
  return textOf("docs/reference/options.md").match(/^\|.*/gm)!.flatMap((line) => {
    const [, first = "", byDefault = ""] = line.split("|").map((cell) => cell.trim());
    if (!first.startsWith("**")) return namesIn(first).map((name) => ({ types, name, byDefault }));
    types = namesIn(first).filter((name) => /^[A-Z]\w+Options$/.test(name));
    return [];
  });
}

/** The numbers and the literals in a text. */
const valuesIn = (text: string): string[] => text.match(/\d+(?:[,.]\d+)*|`[^`]+`/g) ?? [];

Deno.test("the table has every option and no other, with the JSDoc's defaults", async () => {
  const [declared, listed] = [await declaredOptions(), listedOptions()];
  assert(declared.length > 100);
  const matches = (row: typeof listed[0], option: typeof declared[0]) =>
    row.name === option.name && row.types.includes(option.type);

  const faults = new Set<string>();
  for (const option of declared) {
    const row = listed.find((row) => matches(row, option));
    const stated = /Default: ([^]*?)\.(?:\s|$)|(`[^`]+`)(?: \(default\)|, the default)/
      .exec(option.doc);
    const missing = valuesIn(stated?.[1] ?? stated?.[2] ?? "")
      .filter((value) => !valuesIn(row?.byDefault ?? "").includes(value));
    if (row === undefined) faults.add(`${option.type}.${option.name} has no row`);
    else if (missing.length > 0) faults.add(`${option.type}.${option.name} lacks ${missing}`);
  }
  for (const row of listed) {
    if (!declared.some((option) => matches(row, option))) faults.add(`${row.name} is no option`);
  }
  assertEquals([...faults], []);
});
