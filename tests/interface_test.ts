/**
 * Holds the public interface to `fixtures/interface.txt`. After adding to it on purpose, run this
 * test with `UPDATE_INTERFACE=1`. What has been released is never changed or removed.
 */

import { assert, assertEquals } from "@std/assert";
import config from "../deno.json" with { type: "json" };
import { output, repoPath } from "./support/processes.ts";

type Node = Record<string, unknown>;

const NOISE =
  /^(location|jsDoc|resolution|hasBody|repr|declarationKind|isOverride|isAsync|isGenerator|elements)$/;
const MEMBERS = ["constructors", "properties", "methods"];

/** A node of `deno doc --json` on one line, without what a user could not depend on. */
function brief(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(brief).join(", ")}]`;
  if (typeof value !== "object" || value === null) return String(value);
  const node = value as Node;
  if (node.kind === "keyword") return `${node.value}`;
  if (node.kind === "literal" && node.repr) return JSON.stringify(node.repr);
  if (node.kind === "union") return `(${(node.value as Node[]).map(brief).join(" | ")})`;
  if (node.kind === "identifier") {
    return `${node.name}${node.optional ? "?" : ""}${node.tsType ? `: ${brief(node.tsType)}` : ""}`;
  }
  if (node.kind === "typeRef") {
    const { typeName, typeParams } = node.value as Node;
    return `${typeName}${typeParams ? `<${brief(typeParams).slice(1, -1)}>` : ""}`;
  }
  const parts = Object.entries(node).filter(([key, part]) =>
    !NOISE.test(key) && part !== false && part !== undefined
  );
  return `{${parts.map(([key, part]) => `${key} ${brief(part)}`).join(", ")}}`;
}

async function linesOf(entry: string, path: string): Promise<string[]> {
  const { nodes } = JSON.parse(await output([Deno.execPath(), "doc", "--json", repoPath(path)]));
  const { symbols } = Object.values(nodes)[0] as {
    symbols: { name: string; declarations: Node[] }[];
  };
  return symbols.flatMap(({ name, declarations }) =>
    declarations.flatMap(({ kind, def = {} }) => {
      const members = MEMBERS.flatMap((key) => (def as Node)[key] as Node[] ?? [])
        .filter(({ accessibility }) => accessibility !== "private");
      const rest = Object.entries(def as Node).filter(([key]) => !MEMBERS.includes(key));
      return [
        `${entry} ${name} ${kind} ${brief(Object.fromEntries(rest))}`,
        ...members.map((member) =>
          `${entry} ${name}.${member.name} ${brief({ ...member, name: undefined })}`
        ),
      ];
    })
  );
}

Deno.test("the public interface is the one in the snapshot, and has no `any`", async () => {
  const entries = Object.entries(config.exports).map(([entry, path]) => linesOf(entry, path));
  const all = (await Promise.all(entries)).flat().sort();
  // Of what ./web shares with ./bus, the name is enough.
  const lines = all.flatMap((line) => {
    const [entry, name] = line.split(" ", 2);
    if (entry !== "./web" || !all.includes(line.replace("./web", "./bus"))) return [line];
    return name!.includes(".") ? [] : [`./web ${name} as in ./bus`];
  });
  const path = repoPath("tests/fixtures/interface.txt");
  if (Deno.env.get("UPDATE_INTERFACE")) Deno.writeTextFileSync(path, `${lines.join("\n")}\n`);
  const known = Deno.readTextFileSync(path).trimEnd().split("\n");
  const gone = known.filter((line) => !lines.includes(line));
  assertEquals({ gone, added: lines.filter((line) => !known.includes(line)) }, {
    gone: [],
    added: [],
  });
  assert(lines.every((line) => !/(?<!")\bany\b/.test(line)));
});
