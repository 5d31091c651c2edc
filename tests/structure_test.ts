/** Holds the source to its layout: which way imports run, by which doors, and who names a runtime. */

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

/** `eager` imports are those that load with the file: not of types alone, and not on demand. */
function specifiers(file: string, eager = false): string[] {
  const found = code.get(file)!.matchAll(
    /^(?:im|ex)port (type )?[^;]*? from "([^"]+)";$|\bimport\("([^"]+)"\)/gm,
  );
  return [...found].flatMap(([, type, path, lazy]) => eager && (type || lazy) ? [] : path ?? lazy!);
}

const imports = (file: string, eager = false) =>
  specifiers(file, eager).filter((path) => path.startsWith("."))
    .map((path) => join(dirname(file), path));

/** Each room, inner ones first, with those that it may enter. */
const MAY_ENTER: Record<string, string[]> = {
  "codec": [],
  "rpc/transport/mapping": ["codec", "rpc/transport"],
  "rpc/transport/nats": ["codec", "rpc/transport"],
  "rpc/transport": ["codec", "rpc/transport/mapping"],
  "rpc/core": ["codec", "rpc/transport"],
  "rpc": ["codec", "rpc/transport", "rpc/core"],
  "bus": ["codec", "rpc/transport", "rpc/core"],
  "metrics": ["codec", "rpc/transport/mapping", "rpc/transport", "rpc/core", "bus"],
  "cli": ["codec", "rpc", "bus", "metrics"],
  "mod": ["codec", "rpc/transport/nats", "rpc", "bus", "metrics"],
};

const roomOf = (file: string) =>
  Object.keys(MAY_ENTER).find((room) => file.startsWith(`${room}/`) || file === `${room}.ts`)!;

/** The imports that leave a room, as "file imports target", for which `isWrong` holds. */
function crossings(isWrong: (file: string, target: string) => boolean): string[] {
  return files.flatMap((file) =>
    imports(file).filter((target) => roomOf(target) !== roomOf(file) && isWrong(file, target))
      .map((target) => `${file} imports ${target}`)
  );
}

Deno.test("imports run one way", () => {
  assertEquals(crossings((file, target) => !MAY_ENTER[roomOf(file)]!.includes(roomOf(target))), []);
});

Deno.test("of metrics, only the supervisor uses the bus", () => {
  const outside = (file: string) => roomOf(file) === "metrics" && !file.includes("/supervisor/");
  assertEquals(crossings((file, target) => outside(file) && roomOf(target) === "bus"), []);
});

Deno.test("a room is entered by its door, and the command line uses only what users can", () => {
  assertEquals(
    crossings((file, target) => {
      // Mapping and NATS lie inside the transports' room, and have doors for those outside it.
      if (roomOf(file).startsWith("rpc/transport/") && roomOf(target) === "rpc/transport") {
        return false;
      }
      const doors = roomOf(file) === "cli"
        ? ["mod.ts"]
        : ["mod.ts", "internal.ts", "all.ts", "web.ts"];
      return !doors.some((door) => target === `${roomOf(target)}/${door}`);
    }),
    [],
  );
});

/** The bus's folders, in layers. Each imports only from itself and from those of an earlier layer. */
const busFolderOf = (file: string) => /^bus\/(\w+)\//.exec(file)?.[1];
const busLayerOf = (file: string) => {
  const folder = busFolderOf(file);
  if (folder === undefined) return 4;
  return { wire: 0, core: 1, ruby: 3 }[folder] ?? 2;
};
const busFiles = files.filter((file) => roomOf(file) === "bus");

Deno.test("the bus's folders import one way, types included, and no feature knows another", () => {
  const wrong = busFiles.filter(busFolderOf).flatMap((file) =>
    imports(file).filter((target) => {
      if (roomOf(target) !== "bus" || busFolderOf(target) === busFolderOf(file)) return false;
      return busLayerOf(target) >= Math.min(busLayerOf(file), 2);
    }).map((target) => `${file} imports ${target}`)
  );
  assertEquals(wrong, []);
});

Deno.test("the bus's wire knows no connection", () => {
  const used = busFiles.filter((file) => busFolderOf(file) === "wire").flatMap((f) => imports(f));
  assertEquals(used.filter((file) => !/^(codec|bus\/wire)\//.test(file)), []);
});

Deno.test("only bus/ruby/ asks what the peer is", () => {
  const asks = /isPackbus|isRuby|RubyDialect|firstRelease|dialect instanceof|\.version\b/;
  const others = busFiles.filter((file) => busFolderOf(file) !== "ruby");
  assertEquals(others.filter((file) => asks.test(code.get(file)!)), []);
});

Deno.test("./web reaches no import(), no socket and nothing of Ruby's", () => {
  const reached = new Set(["bus/web.ts"]);
  for (const file of reached) for (const target of imports(file, true)) reached.add(target);
  const unwanted = /^bus\/ruby\/|^codec\/mod|^rpc\/transport\/(sockets|shm|mapping|nats)\//;
  assertEquals(
    [...reached].filter((file) =>
      unwanted.test(file) || /(?<!typeof )\bimport\(/.test(code.get(file)!)
    ),
    [],
  );
});

Deno.test("no file needs itself in order to load", () => {
  const done = new Set<string>();
  const cycles: string[] = [];
  const visit = (file: string, trail: string[]) => {
    if (trail.includes(file)) {
      return void cycles.push([...trail.slice(trail.indexOf(file)), file].join(" > "));
    }
    if (done.has(file)) return;
    for (const target of imports(file, true)) visit(target, [...trail, file]);
    done.add(file);
  };
  for (const file of files) visit(file, []);
  assertEquals(cycles, []);
});

Deno.test("each file's first comment says its job", () => {
  const silent = files.filter((file) =>
    !/^(#!.*\n)?\/\*\*/.test(Deno.readTextFileSync(repoPath(file)))
  );
  assertEquals(silent, []);
});

Deno.test("no package is imported", () => {
  assertEquals(
    files.flatMap((file) => specifiers(file)).filter((path) => !/^(\.|node:)/.test(path)),
    [],
  );
});

Deno.test("only the adapters name a runtime", () => {
  const adapters = /^(rpc\/transport\/|cli\/io\.ts|metrics\/runtime\.ts)/;
  const names = /\b(Deno|Bun)\.|"node:|\bbuiltin[<(]/;
  assertEquals(files.filter((file) => names.test(code.get(file)!) && !adapters.test(file)), []);
});
