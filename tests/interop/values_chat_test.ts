/** The chat recipe: a React page in Chromium, on a Node server. */

import { assertEquals } from "@std/assert";
import { cpSync } from "node:fs";
import { until } from "../support/events.ts";
import { repoPath, start } from "../support/processes.ts";
import { chromium, type Tab } from "./chromium.ts";
import { testsWith } from "./peers.ts";
import { eachRelease, releasePath } from "./release.ts";
import { npmProject } from "./tarball.ts";

const test = await testsWith("chromium", "node");

const linesOf = async (tab: Tab) =>
  await tab.evaluate("[...document.querySelectorAll('p')].map((p) => p.textContent).join('|')");

const shows = (tab: Tab, text: string) =>
  until(async () => `${await linesOf(tab)}`.endsWith(text), 60_000, 20);

async function submit(tab: Tab, fields: Record<string, string>): Promise<void> {
  const script = `(() => {
    const [form] = document.forms;
    for (const [name, text] of ${
    JSON.stringify(Object.entries(fields))
  }) form.elements[name].value = text;
    return form.requestSubmit(), true;
  })()`;
  await until(async () => await tab.evaluate(script) === true, 60_000, 20);
}

async function checkChat(folder: string): Promise<void> {
  using project = await npmProject(
    "ws@8.23.4",
    "react@19.3.1",
    "react-dom@19.3.1",
    "esbuild@0.28.2",
  );
  const cwd = project.path;
  cpSync(folder, cwd, { recursive: true });
  await using server = start(["node", "server.mjs", "0"], { cwd });
  const url = (await server.line()).split(" ").at(-1)!;
  await using browser = await chromium();
  const [first, second] = [await browser.open(url), await browser.open(url)];

  await submit(first, { name: "A", password: "guess" });
  await shows(first, "Wrong password");
  await submit(first, { name: "A", password: "sesame" });
  await shows(first, "A is here");
  await submit(second, { name: "B", password: "sesame" });
  await submit(second, { text: "<b>hello</b>" });
  await shows(first, "B is here|B: <b>hello</b>");
  await second.evaluate("document.querySelector('[type=button]').click()");
  await shows(first, "B has left");
  await submit(second, { name: "C", password: "sesame" });
  await shows(first, "C is here");
  assertEquals([first.complaints, second.complaints], [[], []]);
  second.send("Page.close");
  await shows(first, "C has left");

  await server.kill();
  await shows(first, "Connecting…");
  await using _restarted = start(["node", "server.mjs", new URL(url).port], { cwd });
  await shows(first, "C has left|A is here");
  await submit(first, { text: "back" });
  await shows(first, "A: back");
}

test("the chat logs in, again after a restart, and drops the sessions that have gone", () =>
  checkChat(repoPath("examples/browser/chat")));

(await testsWith("chromium", "node", "release"))(
  "each release's chat does so with today's tarball",
  eachRelease(async (_, version) => {
    await checkChat(await releasePath(version, "examples/browser/chat"));
  }, "0.2"),
);
