/** The release's manual and examples, word for word, compile and run against today's source. */

import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { cpSync, existsSync } from "node:fs";
import { until } from "../support/events.ts";
import { output, repoPath, start, tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { loadRelease, releasePath } from "./release.ts";

const test = await testsWith("release");

/** A user's Deno project that holds the release's examples, and depends on today's source. */
async function userProject() {
  const examples = await releasePath("examples");
  const dir = tempDir();
  const cwd = dir.path;
  cpSync(examples, cwd, { recursive: true });
  const imports = {
    "@packbus/packbus": "jsr:@packbus/packbus",
    "@std/assert": import.meta.resolve("@std/assert"),
  };
  Deno.writeTextFileSync(`${cwd}/deno.json`, JSON.stringify({ links: [repoPath("")], imports }));
  const options = { cwd, env: { TMPDIR: cwd } };
  return {
    ...dir,
    deno: (...args: string[]) => output([Deno.execPath(), ...args], options),
    start: (...args: string[]) => start([Deno.execPath(), "run", "-q", ...args], options),
  };
}

async function manualPrograms() {
  const root = await releasePath();
  const pages = [...Deno.readDirSync(`${root}docs`)].map(({ name }) => `docs/${name}`);
  return ["README.md", ...pages.sort()].flatMap((page) =>
    [...Deno.readTextFileSync(root + page).matchAll(/^```ts(.*)\n([^]*?)^```$/gm)].map((
      [, marks, code],
      index,
    ) => ({ file: `${page.replace(/\W/g, "_")}_${index + 1}.ts`, code: code!, runs: !marks }))
  );
}

test("the release's programs work with today's source", async (t) => {
  using project = await userProject();
  const { deno } = project;
  const programs = await manualPrograms();
  assertEquals([programs.length, programs.filter(({ runs }) => runs).length], [25, 22]);
  for (const { file, code } of programs) Deno.writeTextFileSync(`${project.path}/${file}`, code);

  await t.step("the package is the linked one", async () => {
    assertStringIncludes(await deno("info", programs[0]!.file), repoPath("rpc/mod.ts"));
  });
  await t.step("the manual and the examples type-check", async () => {
    await deno("check", "*.ts");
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
    const { bus } = await loadRelease();
    await using connection = await bus.connect(`ws://${host}/bus`);
    const counter = await connection.get("counters").create!() as { increment(): Promise<number> };
    assertEquals(await counter.increment(), 1);
  });
});

(await testsWith("release", "neovim"))("the release's Neovim example works too", async () => {
  using project = await userProject();
  const socket = `${project.path}/nvim.sock`;
  await using _nvim = start(["nvim", "--clean", "-n", "--headless", "--listen", socket]);
  await until(() => existsSync(socket));
  assertStringIncludes(await project.deno("run", "-A", "neovim.ts", socket), "HELLO FROM PACKBUS!");
});
