/** The entry point for the web, as the tarball has it: the bus's own classes, and nothing else's code. */

import { assert, assertEquals } from "@std/assert";
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import config from "../../deno.json" with { type: "json" };
import { output, repoPath } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

/** What a page must not be made to load. */
const LEFT_OUT = ["bus/ruby/", "rpc/transport/sockets/", "rpc/transport/shm/"];

const DECLARATION =
  /(?:^|\*\/ )(?:export )?(?:async |abstract )?(?:class|function\*?|const) (\w+)/gm;
const declaredIn = (code: string) => Array.from(code.matchAll(DECLARATION), ([, name]) => name!);

/** The build keeps no paths, so a folder is known by the names that no other declares. */
function namesOnlyIn(folder: string): Set<string> {
  const [inside, outside] = [new Set<string>(), new Set<string>()];
  for (const part of ["codec", "rpc", "bus"]) {
    for (const name of readdirSync(repoPath(part), { recursive: true, encoding: "utf8" })) {
      if (!name.endsWith(".ts")) continue;
      const path = `${part}/${name}`;
      const names = path.startsWith(folder) ? inside : outside;
      for (const each of declaredIn(Deno.readTextFileSync(repoPath(path)))) names.add(each);
    }
  }
  return inside.difference(outside);
}

/** The text of a built file, and of each that it imports, at once or on demand. */
function chunksFrom(path: string, chunks = new Map<string, string>()): Map<string, string> {
  if (chunks.has(path)) return chunks;
  const code = Deno.readTextFileSync(path);
  chunks.set(path, code);
  for (const [, next] of code.matchAll(/(?:from |import |import\()'(\.[^']+)'/g)) {
    chunksFrom(join(dirname(path), next!), chunks);
  }
  return chunks;
}

(await testsWith("node"))("./web reaches no import(), no socket and no Ruby", async () => {
  using project = await npmProject();
  const dist = `${project.path}/node_modules/${config.name}/dist`;
  const [web, bus] = [chunksFrom(`${dist}/web.js`), chunksFrom(`${dist}/bus.js`)];
  const namesOf = (chunks: typeof web) => new Set([...chunks.values()].flatMap(declaredIn));
  const forbidden = /.*(\bimport\(|from 'node:).*/g;
  assertEquals([...web.values()].flatMap((code) => code.match(forbidden) ?? []), []);
  for (const folder of LEFT_OUT) {
    const names = namesOnlyIn(folder);
    assert(!names.isDisjointFrom(namesOf(bus)), `Nothing of ${folder} is found even in ./bus`);
    assertEquals([...names.intersection(namesOf(web))], [], folder);
  }
});

const SHARING = `
  import assert from "node:assert";
  import * as bus from "@packbus/packbus/bus";
  import * as web from "@packbus/packbus/web";

  const classes = Object.keys(web).filter((name) => /^class\\b/.test(String(web[name])));
  assert(classes.includes("Controller") && classes.includes("TimeoutError"));
  for (const name of classes) assert.equal(web[name], bus[name], name);

  for (const [serving, calling] of [[web, bus], [bus, web], [web, web]]) {
    class Counter extends calling.Controller {
      next = () => 1n;
    }
    const { port1, port2 } = new MessageChannel();
    const server = await serving.expose(port1, { counter: () => new Counter() });
    const api = await calling.wrap(port2);
    assert.equal(await (await api.counter()).next(), 1n);
    await assert.rejects(api.missing(), serving.NoMethodError);
    await serving.connectionOf(api).close();
    await server.close();
  }
  console.log("shared");`;

for (const { name, command, test } of RUNTIMES) {
  test(`on ${name}, ./web and ./bus have the same classes, and call each other`, async () => {
    using project = await npmProject();
    Deno.writeTextFileSync(`${project.path}/main.mjs`, SHARING);
    assertEquals(await output([command, "main.mjs"], { cwd: project.path }), "shared\n");
  });
}
