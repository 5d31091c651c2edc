/**
 * Calls and buffers to a worker, beside Comlink: on Node's threads, and in Chromium. `--node` or
 * `--chromium` runs only that one.
 */

import { build, stop } from "esbuild";
import { browse, site } from "../interop/browsers.ts";
import { output, repoPath, tempDir } from "../support/processes.ts";

const ON_NODE = `
  import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
  import endpoint from "comlink/dist/esm/node-adapter.mjs";
  import { race, serve } from "./thread_race.ts";

  const endOf = (library, port) => library === "comlink" ? endpoint(port) : port;
  const start = (library) =>
    endOf(library, new Worker(new URL(import.meta.url), { workerData: library }));
  if (isMainThread) race("Node " + process.versions.node, start).then(() => process.exit());
  else serve(workerData, endOf(workerData, parentPort));`;

const IN_A_PAGE = `
  import { race, serve } from "./thread_race.ts";

  if (globalThis.document) {
    const lines = [];
    console.log = (line) => lines.push(line);
    const title = "Chromium " + /Chrome.(\\d+)/.exec(navigator.userAgent)[1];
    race(title, (name) => new Worker("/race.js", { name })).catch(console.log)
      .then(() => fetch("/done", { method: "POST", body: lines.join("\\n") }));
  } else {
    serve(self.name, self);
  }`;

async function bundled(contents: string, platform: "node" | "browser"): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: repoPath("tests/bench") },
    bundle: true,
    write: false,
    platform,
    format: platform === "node" ? "esm" : "iife",
    target: "es2022",
  });
  return outputFiles[0]!.text;
}

const [forNode, race] = [await bundled(ON_NODE, "node"), await bundled(IN_A_PAGE, "browser")];
await stop();

if (!Deno.args.includes("--chromium")) {
  using folder = tempDir();
  Deno.writeTextFileSync(`${folder.path}/race.mjs`, forNode);
  for (const node of ["node", Deno.env.get("PACKBUS_NODE_NEWEST")]) {
    if (node) console.log(await output([node, `${folder.path}/race.mjs`]));
  }
}

if (!Deno.args.includes("--node")) {
  const printed = Promise.withResolvers<string>();
  await using pages = site({ race }, (request, path) => {
    if (path !== "done") return undefined;
    return request.text().then(printed.resolve).then(() => new Response());
  });
  await using _browser = browse("chromium", `${pages.origin}/race`);
  console.log(await printed.promise);
}
