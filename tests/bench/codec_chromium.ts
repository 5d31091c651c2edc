/** Runs the codec benchmark's rows in a page of headless Chromium, and prints what it logs. */

import { build } from "esbuild";
import { CHROMIUM } from "../interop/peers.ts";
import { until } from "../support/events.ts";
import { repoPath, start } from "../support/processes.ts";

export async function raceInChromium(files: string[]): Promise<void> {
  const contents = `import { report } from "./codec_race.ts";
    const lines = [];
    console.log = (line) => lines.push(line);
    await report(${files.length}, async (row) => (await fetch("/" + row)).json()).catch(console.log);
    fetch("/done", { method: "POST", body: lines.join("\\n") });`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: repoPath("tests/bench") },
    bundle: true,
    write: false,
    format: "esm",
  });
  const done = Promise.withResolvers<string>();
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const path = new URL(request.url).pathname.slice(1);
    const typed = (body: string, type: string) =>
      new Response(body, { headers: { "content-type": `${type}; charset=utf-8` } });
    if (path === "") return typed('<script type="module" src="race.js"></script>', "text/html");
    if (path === "race.js") return typed(outputFiles[0]!.text, "text/javascript");
    if (path === "done") return request.text().then(done.resolve).then(() => new Response());
    return new Response(/^\d+$/.test(path) ? Deno.readFileSync(files[Number(path)]!) : null);
  });
  const profile = Deno.makeTempDirSync({ prefix: "packbus-" });
  await using browser = start([
    ...["sh", "-c", 'exec "$@" 2>/dev/null', "-", CHROMIUM],
    ...["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"],
    ...["--disable-component-update", "--disable-sync", "--remote-debugging-port=0"],
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
    `--user-data-dir=${profile}`,
    `http://127.0.0.1:${server.addr.port}/`,
  ]);
  const ended = browser.status.then(({ code }) => `Chromium ended early, with ${code}`);
  console.log(await Promise.race([done.promise, ended]));
  await browser.kill("SIGTERM");
  // Its helpers write to the profile for a moment longer.
  await until(() => Deno.remove(profile, { recursive: true }).then(() => true, () => false));
}
