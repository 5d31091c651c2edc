/** The package as its users install it: from a tarball, from git, and as a linked clone. */

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import * as bus from "../../bus/mod.ts";
import config from "../../deno.json" with { type: "json" };
import { Supervisor } from "../../metrics/mod.ts";
import manifest from "../../package.json" with { type: "json" };
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { output, repoPath, start, tempDir } from "../support/processes.ts";
import { ca } from "../support/tls.ts";
import { DENO_OLDEST, testsWith } from "./peers.ts";
import { npmProject, RUNTIMES, sourceCopy } from "./tarball.ts";

const service = {
  echo: (value: unknown) => value,
  run: (fn: () => unknown) => fn(),
  *items() {
    yield* [1, 2];
  },
};

async function talkTo(runtime: string, cwd: string): Promise<void> {
  await using rpcServer = await rpc.listen(LOOPBACK, service);
  await using busServer = await bus.listen(
    LOOPBACK,
    (connection) => void connection.bind("service", service),
  );
  await using supervisor = await Supervisor.listen(LOOPBACK, { path: `${cwd}/deno.shm` });
  const args = [
    cwd,
    repoPath("tests/fixtures/tls"),
    rpcServer.address,
    busServer.address,
    supervisor.address,
  ];
  await using consumer = start([runtime, "consumer.mjs", ...args], { cwd });
  const [rpcAddresses, busAddresses] = JSON.parse(await consumer.line());
  for (const address of rpcAddresses) {
    await using session = await rpc.connect(address, { tls: { ca } });
    assertEquals(await session.call("echo", "é"), "é");
  }
  for (const address of busAddresses) {
    await using connection = await bus.connect(address, { tls: { ca } });
    assertEquals(
      await connection.get<typeof service>("service").run(() => new Date(5)),
      new Date(5),
    );
  }
  assertEquals(supervisor.sample().services.node!.total, 5);
  await consumer.tell("done");
  assertEquals((await consumer.status).code, 0);
}

for (const { name, command, test } of RUNTIMES) {
  test(`${name} runs every part of the tarball, talks to Deno both ways, and exits`, async () => {
    using project = await npmProject();
    project.add("consumer.mjs");
    await talkTo(command, project.path);
  });
}

const test = await testsWith("node");

const ENTRIES = Object.keys(config.exports).map((entry) => config.name + entry.slice(1));

Deno.test("package.json has the name, the version and the entry points of deno.json", () => {
  assertEquals(
    [manifest.name, manifest.version, Object.keys(manifest.exports)],
    [config.name, config.version, [...Object.keys(config.exports), "./package.json"]],
  );
});

test("publint finds no fault in the tarball", async () => {
  using project = await npmProject("publint@0.3.25");
  const command = [
    "node_modules/.bin/publint",
    "--strict",
    "--pack=false",
    `node_modules/${config.name}`,
  ];
  assertStringIncludes(
    await output([...command, "--level=warning"], { cwd: project.path }),
    "All good",
  );
});

test("a bundler sheds from the tarball what it sheds from the source", async () => {
  using project = await npmProject("esbuild@0.28.2");
  const sizeOf = async (name: string, from: string) => {
    const flags = ["--bundle", "--minify", "--format=esm", "--external:node:*"];
    const options = { cwd: project.path, input: `export { ${name} } from "${from}"` };
    return (await output(["node_modules/.bin/esbuild", ...flags], options)).length;
  };
  for (const [name, entry] of [["pack", "codec"], ["connect", "rpc"], ["Registry", "metrics"]]) {
    const built = await sizeOf(name!, `${config.name}/${entry}`);
    const source = await sizeOf(name!, repoPath(`${entry}/mod.ts`));
    assert(built < source * 1.25, `${name} takes ${built} bytes, and ${source} from the source`);
  }
});

/** Prints whether `require` gives what `import` does, after a call over a transport. */
const REQUIRING = `
  const assert = require("node:assert");
  const { bus, rpc } = require("@packbus/packbus");
  (async () => {
    for (const entry of ${JSON.stringify(ENTRIES)}) {
      assert.deepEqual(Object.keys(require(entry)).sort(), Object.keys(await import(entry)).sort());
      for (const [name, value] of Object.entries(require(entry))) {
        if (typeof value === "function") assert.equal(value.name, name);
      }
    }
    assert.equal(rpc.TimeoutError, require("@packbus/packbus/bus").TimeoutError);
    const server = await bus.expose("${LOOPBACK}", { add: (a, b) => a + b });
    const api = await bus.wrap(server.address);
    assert.equal(await api.add(1, 2), 3);
    await bus.connectionOf(api).close();
    await server.close();
    console.log(rpc.TimeoutError === (await import("@packbus/packbus/rpc")).TimeoutError);
  })();`;

for (const { name, command, test } of RUNTIMES) {
  test(`${name} requires every entry point, and gets the classes that it imports`, async () => {
    using project = await npmProject();
    Deno.writeTextFileSync(`${project.path}/main.cjs`, REQUIRING);
    assertEquals(await output([command, "main.cjs"], { cwd: project.path }), "true\n");
  });
}

test("a Node that cannot require ES modules gets a CommonJS copy", async () => {
  using project = await npmProject();
  const command = ["node", "--no-experimental-require-module", "-e", REQUIRING];
  assertEquals(await output(command, { cwd: project.path }), "false\n");
});

test("jest requires the package with no configuration", async () => {
  using project = await npmProject("jest@30.5.2");
  Deno.writeTextFileSync(
    `${project.path}/bus.test.js`,
    `const { connectionOf, expose, wrap } = require("@packbus/packbus/bus");
     test("a call", async () => {
       ${JSON.stringify(ENTRIES)}.forEach((entry) => require(entry));
       const server = await expose("${LOOPBACK}", { echo: (value) => value });
       const api = await wrap(server.address);
       expect(await api.echo(new Set([1n]))).toEqual(new Set([1n]));
       await connectionOf(api).close();
       await server.close();
     });`,
  );
  const report = await output(["node_modules/.bin/jest", "--json"], { cwd: project.path });
  assertEquals(JSON.parse(report).numPassedTests, 1);
});

test("CommonJS has the types of every entry point, however tsc resolves them", async () => {
  using project = await npmProject("typescript@5.9.3");
  Deno.writeTextFileSync(
    `${project.path}/types.cts`,
    `${ENTRIES.map((entry, index) => `export * as entry${index} from "${entry}";`).join("\n")}
     import { pack } from "@packbus/packbus/codec";
     // @ts-expect-error: it gives bytes.
     export const text: string = pack(1);`,
  );
  const flags = "--noEmit --strict --target es2022 --lib es2022,esnext.disposable,dom types.cts";
  for (const module of ["node16", "commonjs"]) {
    const command = ["node_modules/.bin/tsc", "--module", module, ...flags.split(" ")];
    assertEquals(await output(command, { cwd: project.path }), "");
  }
});

(await testsWith("node", "git"))("npm installs from git, with the command", async () => {
  using source = sourceCopy();
  using project = tempDir();
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"];
  for (const args of [["init"], ["add", "."], ["commit", "-m", "Source"]]) {
    await output([...git, ...args], { cwd: source.path });
  }
  const cwd = project.path;
  Deno.writeTextFileSync(`${cwd}/package.json`, '{ "private": true }');
  const url = `git+${pathToFileURL(source.path)}`;
  await output(["npm", "install", "--no-audit", "--prefer-offline", url], { cwd });
  assertEquals(await output(["node", "-e", REQUIRING], { cwd }), "true\n");
  assertStringIncludes(await output(["node_modules/.bin/packbus", "--help"], { cwd }), "Usage");
});

test("the tarball's types check under tsc, with no Deno or Node types", async () => {
  using project = await npmProject("typescript@5.9.3");
  const cwd = project.path;
  Deno.copyFileSync(repoPath("tests/interop/peers/consumer.mts.txt"), `${cwd}/types.mts`);
  const flags =
    "--noEmit --strict --module nodenext --target es2022 --lib es2022,esnext.disposable,dom";
  assertEquals(
    await output(["node", "node_modules/typescript/bin/tsc", ...flags.split(" "), "types.mts"], {
      cwd,
    }),
    "",
  );
});

test("Node runs the tarball's command line", async () => {
  using project = await npmProject();
  const script = 'import("@packbus/packbus/cli").then(({ main }) => main(["unpack"]))';
  const options = { cwd: project.path, input: Uint8Array.of(0x91, 1) };
  assertEquals(await output(["node", "-e", script], options), "[1]\n");
  assertEquals(await output(["node_modules/.bin/packbus", "unpack"], options), "[1]\n");
  await using server = await bus.expose("ws://127.0.0.1:0/bus", service);
  const call = ["call", server.address, "--object", "main", "echo", '{"$set":[1]}'];
  assertEquals(await output(["node_modules/.bin/packbus", ...call], options), '{"$set":[1]}\n');
});

async function runLinked(deno: string, settings: object): Promise<void> {
  using dir = tempDir();
  const cwd = `${dir.path}/project`;
  await output(["git", "clone", "-q", `file://${repoPath("")}`, `${dir.path}/packbus`]);
  Deno.mkdirSync(cwd);
  const config = { links: ["../packbus"], imports: { "@packbus/packbus": "jsr:@packbus/packbus" } };
  Deno.writeTextFileSync(`${cwd}/deno.json`, JSON.stringify({ ...config, ...settings }));
  Deno.writeTextFileSync(
    `${cwd}/main.ts`,
    `import { connect, listen } from "@packbus/packbus/rpc";
     await using server = await listen("tcp://:0", { add: (a: number, b: number) => a + b });
     await using session = await connect(server.address);
     console.log(await session.call("add", 1, 2));`,
  );
  const env = { JSR_URL: "http://127.0.0.1:9/" };
  assertEquals(
    await output([deno, "run", "--check", "--allow-net", "main.ts"], { cwd, env }),
    "3\n",
  );
  for (const folder of [cwd, `${dir.path}/packbus`]) assert(!existsSync(`${folder}/node_modules`));
}

(await testsWith("git"))(
  "a clone works from another Deno project, through links",
  () => runLinked(Deno.execPath(), {}),
);

(await testsWith("git", "deno-oldest"))(
  "on the oldest Deno, that takes one more setting",
  () => runLinked(DENO_OLDEST, { nodeModulesDir: "auto" }),
);
