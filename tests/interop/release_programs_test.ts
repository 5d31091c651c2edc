/** Each release's manual and examples, word for word, compile and run against today's source. */

import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { cpSync, existsSync } from "node:fs";
import { checkUpload } from "../bus/streams_upload.ts";
import { until } from "../support/events.ts";
import { output, repoPath, start, tempDir } from "../support/processes.ts";
import { natsServer } from "./nats_server.ts";
import { testsWith } from "./peers.ts";
import { eachRelease, loadRelease, releasePath, since, type Version } from "./release.ts";
import { npmProject } from "./tarball.ts";

const test = await testsWith("release");

/** How many samples each manual has, and how many of them run by themselves. */
const SAMPLES: Record<Version, number[]> = { "0.1": [25, 22], "0.2": [49, 40] };

/** A user's Deno project that holds a release's examples, and depends on today's source. */
async function userProject(version: Version, env: Record<string, string> = {}) {
  const examples = await releasePath(version, "examples");
  const dir = tempDir();
  const cwd = dir.path;
  cpSync(examples, cwd, { recursive: true });
  const imports = {
    "@packbus/packbus": "jsr:@packbus/packbus",
    "@std/assert": import.meta.resolve("@std/assert"),
  };
  Deno.writeTextFileSync(`${cwd}/deno.json`, JSON.stringify({ links: [repoPath("")], imports }));
  const options = { cwd, env: { TMPDIR: cwd, ...env } };
  return {
    ...dir,
    deno: (...args: string[]) => output([Deno.execPath(), ...args], options),
    start: (...args: string[]) => start([Deno.execPath(), "run", "-q", ...args], options),
  };
}

async function manualPrograms(version: Version) {
  const root = await releasePath(version);
  const pages = [...Deno.readDirSync(`${root}docs`)].map(({ name }) => `docs/${name}`);
  return ["README.md", ...pages.sort()].flatMap((page) =>
    [...Deno.readTextFileSync(root + page).matchAll(/^```ts(.*)\n([^]*?)^```$/gm)].map((
      [, marks, code],
      index,
    ) => ({ file: `${page.replace(/\W/g, "_")}_${index + 1}.ts`, code: code!, runs: !marks }))
  );
}

async function checkPrograms(version: Version, t: Deno.TestContext): Promise<void> {
  using project = await userProject(version);
  const { deno } = project;
  const programs = await manualPrograms(version);
  assertEquals([programs.length, programs.filter(({ runs }) => runs).length], SAMPLES[version]);
  for (const { file, code } of programs) Deno.writeTextFileSync(`${project.path}/${file}`, code);

  await t.step("the package is the linked one", async () => {
    assertStringIncludes(await deno("info", "rpc_client.ts"), repoPath("rpc/mod.ts"));
  });
  await t.step("the manual and the examples type-check", async () => {
    await deno("check", "*.ts", "cluster/*.ts", "nats/*.ts");
    await deno("check", "browser/*.ts");
  });
  for (const { file } of programs.filter(({ runs }) => runs)) {
    await t.step(`${file} runs`, async () => void await deno("run", "-A", file));
  }
  await t.step("the demo runs", async () => {
    assertMatch(await deno("run", "-A", "demo.ts"), /\[codec\][^]*\[rpc\][^]*counters remain: \d/);
  });
  const endings = { rpc: "4! = 24\n1 / 0 gives ArgumentError\n", bus: "now 3\n3\n2\n1\n" };
  for (const [part, ending] of Object.entries(endings)) {
    await t.step(`the ${part} client calls its server, with --allow-net alone`, async () => {
      await using server = project.start("--allow-net", `${part}_server.ts`, "tcp://127.0.0.1:0");
      const address = (await server.line()).split(" ").at(-1)!;
      assertStringIncludes(await deno("run", "--allow-net", `${part}_client.ts`, address), ending);
      await server.kill("SIGINT");
      assertEquals((await server.status).code, 0);
    });
  }
  await t.step("the browser's server bundles its page, and takes a WebSocket", async () => {
    await using server = project.start("-A", "browser/server.ts", "0");
    const { host } = new URL((await server.line()).split(" ").at(-1)!);
    assertStringIncludes(await (await fetch(`http://${host}/page.js`)).text(), "packbus.greeting");
    const { bus } = await loadRelease(version);
    await using connection = await bus.connect(`ws://${host}/bus`);
    const counter = await connection.get("counters").create!() as { increment(): Promise<number> };
    assertEquals(await counter.increment(), 1);
  });
}

for (const version of since("0.1")) {
  test(`the programs of ${version} work with today's source`, (t) => checkPrograms(version, t));
}

test(
  "the pool of threads works",
  eachRelease(async (_, version) => {
    using project = await userProject(version);
    assertEquals(
      await project.deno("run", "--allow-read", "threads/main.mjs"),
      "The thread failed: a bug in a timer\n78498 primes below a million\n",
    );
  }, "0.2"),
);

test(
  "the upload recipe works",
  eachRelease(async (_, version) => {
    using project = await userProject(version);
    const deno = [Deno.execPath(), "run", "-qA", `--config=${project.path}/deno.json`];
    await checkUpload((script, ...args) => [...deno, `${project.path}/upload/${script}`, ...args]);
  }, "0.2"),
);

(await testsWith("release", "node"))(
  "the testing recipe passes under jest",
  eachRelease(async (_, version) => {
    using project = await npmProject("jest@30.5.2");
    cpSync(await releasePath(version, "examples/testing"), project.path, { recursive: true });
    const jest = ["node", "--experimental-vm-modules", "node_modules/jest/bin/jest.js", "--json"];
    const report = JSON.parse(await output(jest, { cwd: project.path }));
    assertEquals([report.numPassedTestSuites, report.numPendingTests], [1, 0]);
  }, "0.2"),
);

test(
  "the cluster counts its requests",
  eachRelease(async (_, version) => {
    using project = await userProject(version);
    await using cluster = project.start("-A", "cluster/main.ts", "0", "0");
    await using _workersFirst = { [Symbol.asyncDispose]: () => cluster.kill("SIGTERM") };
    const nextUrl = async () => /http\S+/.exec(await cluster.line())![0];
    const [service, page] = [await nextUrl(), await nextUrl()];
    const get = async (url: string) =>
      (await fetch(url, { headers: { connection: "close" } })).text();
    await get(service);
    await until(async () => /^http_request_duration_seconds_count\{.*\} 1$/m.test(await get(page)));
  }, "0.2"),
);

(await testsWith("release", "nats-server"))(
  "the NATS example works",
  eachRelease(async (_, version) => {
    await using server = await natsServer();
    using project = await userProject(version, { NATS_URL: server.address });
    assertMatch(await project.deno("run", "-A", "nats/main.ts"), /add up to 333833500,/);
  }, "0.2"),
);

(await testsWith("release", "neovim"))(
  "the Neovim example works",
  eachRelease(async (_, version) => {
    using project = await userProject(version);
    const socket = `${project.path}/nvim.sock`;
    await using _nvim = start(["nvim", "--clean", "-n", "--headless", "--listen", socket]);
    await until(() => existsSync(socket));
    assertStringIncludes(
      await project.deno("run", "-A", "neovim.ts", socket),
      "HELLO FROM PACKBUS!",
    );
  }),
);
