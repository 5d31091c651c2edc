/** A headless Chromium that reaches only loopback, and just enough of the DevTools protocol. */

import { existsSync } from "node:fs";
import { until } from "../support/events.ts";
import { start, tempDir } from "../support/processes.ts";
import { CHROMIUM } from "./peers.ts";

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
  const closed = new Promise((resolve) => socket.onclose = resolve);
  await new Promise((resolve) => socket.onopen = resolve);
  const send = (method: string, params = {}) =>
    new Promise<{ result?: { value: unknown } }>((resolve) => {
      replies.set(replies.size + 1, resolve);
      socket.send(JSON.stringify({ id: replies.size, method, params }));
    });
  return {
    send,
    closed,
    complaints,
    evaluate: async (expression: string) =>
      (await send("Runtime.evaluate", { expression, awaitPromise: true })).result?.value,
  };
}

export type Tab = Awaited<ReturnType<typeof devTools>>;

/** Starts the browser, which ends with its scope. */
export async function chromium() {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(tempDir());
  const browser = stack.use(start([
    ...["sh", "-c", 'exec "$@" 2>/dev/null', "-", CHROMIUM],
    ..."--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --remote-debugging-port=0"
      .split(" "),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
    `--user-data-dir=${path}`,
    "about:blank",
  ]));
  const portFile = `${path}/DevToolsActivePort`;
  await until(
    () => existsSync(portFile) && Deno.readTextFileSync(portFile).includes("\n"),
    60_000,
    20,
  );
  const [port, route] = Deno.readTextFileSync(portFile).split("\n");
  const ends = [await devTools(`ws://127.0.0.1:${port}${route}`)];
  // This lets the browser end its own helpers, and finish with its profile.
  stack.defer(async () => {
    ends[0]!.send("Browser.close");
    await Promise.all([browser.status, ...ends.map(({ closed }) => closed)]);
  });
  const owned = stack.move();
  return {
    /** Opens a tab, whose `complaints` are the errors that its page has. */
    async open(url: string): Promise<Tab> {
      const made = await (await fetch(`http://127.0.0.1:${port}/json/new`, { method: "PUT" }))
        .json();
      const tab = await devTools(made.webSocketDebuggerUrl);
      ends.push(tab);
      await Promise.all(["Log", "Runtime", "Audits"].map((domain) => tab.send(`${domain}.enable`)));
      await tab.send("Page.navigate", { url });
      return tab;
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}
