/** Holds the source to its layout: which way imports run, and where a runtime may be named. */

import { assertEquals } from "@std/assert";
import { dirname, join } from "node:path/posix";
import { repoPath } from "./support/processes.ts";

function filesIn(folder: string): string[] {
  return [...Deno.readDirSync(repoPath(folder))].flatMap(({ name, isDirectory }) =>
    isDirectory ? filesIn(`${folder}/${name}`) : [`${folder}/${name}`]
  );
}

const files = ["mod.ts", "cli.ts", ...["codec", "rpc", "bus", "metrics", "cli"].flatMap(filesIn)];
const code = new Map(files.map((file) => [
  file,
  Deno.readTextFileSync(repoPath(file)).replace(/\/\*\*[^]*?\*\/|^\s*\/\/.*/gm, ""),
]));
const specifiers = (file: string) =>
  Array.from(code.get(file)!.matchAll(/ from "([^"]+)";$/gm), (match) => match[1]!);
const imports = (file: string) =>
  specifiers(file).filter((path) => path.startsWith(".")).map((path) => join(dirname(file), path));
const layerOf = (file: string) => file === "cli.ts" ? "cli" : dirname(file);

const MAY_IMPORT: Record<string, string[]> = {
  "codec": [],
  "rpc/transport": ["codec"],
  "rpc": ["codec", "rpc/transport"],
  "bus": ["codec", "rpc/transport"],
  "metrics": ["codec", "rpc/transport", "bus"],
  "cli": ["codec", "rpc/transport", "rpc", "bus", "metrics"],
  ".": ["codec", "rpc", "bus", "metrics"],
};

Deno.test("imports run one way", () => {
  const wrong = files.flatMap((file) =>
    imports(file).filter((target) =>
      ![layerOf(file), ...MAY_IMPORT[layerOf(file)]!].includes(layerOf(target))
    )
      .map((target) => `${file} imports ${target}`)
  );
  assertEquals(wrong, []);
  const usersOfBus = files.filter((file) =>
    layerOf(file) === "metrics" && imports(file).some((target) => layerOf(target) === "bus")
  );
  assertEquals(usersOfBus.toSorted(), [
    "metrics/supervisor.ts",
    "metrics/supervisor_controller.ts",
    "metrics/worker.ts",
  ]);
});

Deno.test("there is no cycle, even of types", () => {
  const done = new Set<string>();
  const cycles: string[] = [];
  const visit = (file: string, trail: string[]) => {
    if (trail.includes(file)) {
      return void cycles.push([...trail.slice(trail.indexOf(file)), file].join(" > "));
    }
    if (done.has(file)) return;
    for (const target of imports(file)) visit(target, [...trail, file]);
    done.add(file);
  };
  for (const file of files) visit(file, []);
  assertEquals(cycles, []);
});

Deno.test("no package is imported, and only the adapters name a runtime", () => {
  assertEquals(files.flatMap(specifiers).filter((path) => !/^(\.|node:)/.test(path)), []);
  assertEquals(
    files.filter((file) => /\bDeno\.|"node:|\bbuiltin[<(]/.test(code.get(file)!))
      .toSorted(),
    [
      "cli/io.ts",
      "metrics/files.ts",
      "metrics/libc.ts",
      "rpc/transport/deno_sockets.ts",
      "rpc/transport/node_sockets.ts",
      "rpc/transport/processes.ts",
      "rpc/transport/runtime.ts",
      "rpc/transport/udp.ts",
      "rpc/transport/unix_path.ts",
      "rpc/transport/web_socket.ts",
    ],
  );
});
