/** The recipe examples/vite, with Vite's defaults: in development and built. */

import { assert, assertEquals } from "@std/assert";
import { cpSync } from "node:fs";
import { until } from "../support/events.ts";
import { output, repoPath, start } from "../support/processes.ts";
import { chromium, type Tab } from "./chromium.ts";
import { testsWith } from "./peers.ts";
import { npmProject } from "./tarball.ts";

const test = await testsWith("chromium", "node");

const SERVER = `
  import { createServer, preview } from "vite";

  const where = { host: "127.0.0.1", port: 0 };
  const server = process.argv[2] === "built"
    ? await preview({ preview: where, logLevel: "warn" })
    : await (await createServer({ server: where, logLevel: "warn" })).listen();
  console.log(server.resolvedUrls.local[0]);
  process.stdin.resume().once("data", () => server.close().then(() => process.exit()));`;

/** The colour at a corner of four squares. */
const CORNER =
  `document.querySelector("canvas").getContext("2d").getImageData(80, 80, 1, 1).data.join()`;

const blur = (radius: number) => `
  document.forms[0].radius.value = ${radius};
  document.forms[0].start.click();`;

async function use(tab: Tab): Promise<void> {
  const holds = (condition: string) => until(() => tab.evaluate(condition), 120_000, 20);
  const says = (text: string) =>
    `document.querySelector("[role=status]").textContent === "${text}"`;
  await holds("Boolean(document.forms[0]?.onsubmit)");
  const sharp = await tab.evaluate(CORNER);
  // The page itself cancels at the first progress, so that a slow test cannot be too late.
  await tab.evaluate(`
    var bar = document.querySelector("progress");
    var observer = new MutationObserver(() => bar.value > 0 && document.forms[0].cancel.click());
    observer.observe(bar, { attributes: true });
    ${blur(200)}`);
  await holds(says("Cancelled"));
  const share = await tab.evaluate("observer.disconnect(), bar.value") as number;
  assert(share > 0 && share < 1, `It was cancelled at ${share}`);
  assertEquals(await tab.evaluate(CORNER), sharp);

  await tab.evaluate(blur(16));
  await holds(says("Done"));
  assertEquals(await tab.evaluate("bar.value"), 1);
  assert(await tab.evaluate(CORNER) !== sharp);
  assertEquals(tab.complaints, []);
}

for (const vite of ["vite@6.4.6", "vite@8.4.5"]) {
  test(`the recipe filters an image in a worker, with ${vite}`, async (t) => {
    using project = await npmProject(vite);
    const cwd = project.path;
    cpSync(repoPath("examples/vite"), cwd, { recursive: true });
    Deno.writeTextFileSync(`${cwd}/serve.mjs`, SERVER);
    await output(["node", "node_modules/vite/bin/vite.js", "build"], { cwd });
    for (const mode of ["development", "built"]) {
      await t.step(mode, async () => {
        await using server = start(["node", "serve.mjs", mode], { cwd });
        const url = await server.line();
        {
          await using browser = await chromium();
          await use(await browser.open(url));
        }
        await server.tell("close");
        await server.status;
      });
    }
  });
}
