/** The guide on Node, from the tarball, with its page served by Vite and opened in Chromium. */

import { assertEquals } from "@std/assert";
import { until } from "../support/events.ts";
import { followGuide, guidePorts } from "../support/manual.ts";
import { output, start } from "../support/processes.ts";
import { chromium } from "./chromium.ts";
import { testsWith } from "./peers.ts";
import { npmProject } from "./tarball.ts";

const PACKAGES = [
  "@types/node@20.19.43",
  "@types/ws@8.18.2",
  "tsx@4.23.16",
  "typescript@5.9.3",
  "vite@8.4.5",
  "ws@8.23.4",
  "zod@4.6.7",
];

const compilerOptions = {
  strict: true,
  module: "nodenext",
  target: "es2022",
  noEmit: true,
  allowImportingTsExtensions: true,
  skipLibCheck: true,
};

async function bidInPage(cwd: string, port: string): Promise<void> {
  const flags = ["--host", "127.0.0.1", "--port", port, "--strictPort"];
  await using vite = start(["node", "node_modules/vite/bin/vite.js", ...flags], { cwd });
  while (!(await vite.line()).includes(port));
  await using browser = await chromium();
  const tab = await browser.open(`http://127.0.0.1:${port}/`);
  const isReady = "document.querySelector('button')?.onclick != null";
  await until(async () => await tab.evaluate(isReady) === true, 60_000, 50);
  await tab.evaluate("document.querySelector('button').onclick()");
  assertEquals(await tab.evaluate("document.querySelector('p').textContent"), "Eva bid 11");
}

(await testsWith("node", "chromium"))(
  "the guide works on Node, and so does its page",
  async (t) => {
    using project = await npmProject(...PACKAGES);
    const cwd = project.path;
    await output(["npm", "pkg", "set", "type=module"], { cwd });
    const ports = guidePorts();
    await followGuide(t, {
      cwd,
      ports,
      command: (args) => ["node", "--import", "tsx", ...args],
      afterPage: async (page) => page.includes("page") && await bidInPage(cwd, ports[5173]!),
    });
    Deno.writeTextFileSync(`${cwd}/tsconfig.json`, JSON.stringify({ compilerOptions }));
    await output(["node", "node_modules/typescript/bin/tsc"], { cwd });
  },
);
