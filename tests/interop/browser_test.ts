import { assertEquals, assertMatch } from "@std/assert";
import { existsSync } from "node:fs";
import { until } from "../support/events.ts";
import { denoScript, output, repoPath, start, tempDir } from "../support/processes.ts";
import { CHROMIUM, testsWith } from "./peers.ts";

const test = await testsWith("chromium");

/** Just enough of the DevTools protocol to drive one page. */
async function devTools(url: string) {
  const socket = new WebSocket(url);
  const replies = new Map<number, (result: { result?: { value: unknown } }) => void>();
  const complaints: unknown[] = [];
  socket.onmessage = ({ data }) => {
    const { id, result, method, params } = JSON.parse(data);
    replies.get(id)?.(result ?? {});
    const isFavicon = params?.entry?.url?.endsWith("favicon.ico") ||
      params?.entry?.text.includes("favicon");
    if (/entryAdded|exceptionThrown|issueAdded/.test(method) && !isFavicon) complaints.push(params);
  };
  await new Promise((resolve) => socket.onopen = resolve);
  const send = (method: string, params = {}) =>
    new Promise<{ result?: { value: unknown } }>((resolve) => {
      replies.set(replies.size + 1, resolve);
      socket.send(JSON.stringify({ id: replies.size, method, params }));
    });
  return {
    send,
    complaints,
    evaluate: async (expression: string) =>
      (await send("Runtime.evaluate", { expression, awaitPromise: true })).result?.value,
    /** Lets the browser end its own helpers, and finish with its profile. */
    quit: () => new Promise((resolve) => (socket.onclose = resolve, send("Browser.close"))),
  };
}

test("the example page calls live objects under a strict content security policy", async () => {
  using dir = tempDir();
  await using server = start(denoScript("examples/browser/server.ts", ["0"]));
  const url = (await server.line()).split(" ").at(-1)!;
  await using browser = start([
    "sh",
    "-c",
    'exec "$@" 2>/dev/null',
    "-",
    CHROMIUM,
    ..."--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --remote-debugging-port=0"
      .split(" "),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
    `--user-data-dir=${dir.path}`,
    "about:blank",
  ]);
  const portFile = `${dir.path}/DevToolsActivePort`;
  await until(
    () => existsSync(portFile) && Deno.readTextFileSync(portFile).includes("\n"),
    60_000,
    20,
  );
  const port = parseInt(Deno.readTextFileSync(portFile));
  const tab = await (await fetch(`http://127.0.0.1:${port}/json/new`, { method: "PUT" })).json();
  const page = await devTools(tab.webSocketDebuggerUrl);
  const outcomeOf = async (path: string) => {
    const bundle = ["bundle", "--quiet", "--platform=browser", "--format=iife", "--minify"];
    const script = await output([Deno.execPath(), ...bundle, repoPath(path)]);
    return await page.evaluate(`${script};outcome`);
  };
  try {
    await Promise.all(["Log", "Runtime", "Audits"].map((domain) => page.send(`${domain}.enable`)));
    await page.send("Page.navigate", { url });
    await until(() => page.evaluate("document.querySelector('button')?.disabled === false"));
    for (const countdown of ["1", "2 1"]) {
      await page.evaluate("document.querySelector('button').click()");
      await until(async () => await page.evaluate("countdown.textContent") === countdown);
    }
    assertEquals([await page.evaluate("count.textContent"), page.complaints], ["2", []]);
    assertEquals(await outcomeOf("tests/fixtures/in_browser.ts"), '[true,1,"AddressError"]');
    // The example's policy allows no such workers.
    await page.send("Page.navigate", { url: "about:blank" });
    await until(() => page.evaluate("location.href === 'about:blank'"));
    assertMatch(
      String(await outcomeOf("tests/transport/in_page.ts")),
      /^The worker failed: .*out of cheese.*,The worker failed: it could not load$/,
    );
  } finally {
    await page.quit();
    await browser.status;
  }
});
