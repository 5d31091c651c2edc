/** `runner.ts SCRIPT LAUNCH` runs a transport's file in a page of Chromium, until the suite lets go. */

import { existsSync } from "node:fs";
import { relative } from "node:path";
import { connect } from "../../../rpc/mod.ts";
import { browse, bundle } from "../../interop/browsers.ts";
import { repoPath } from "../../support/processes.ts";

const [script, launch] = Deno.args as [string, string];
const imports = `--import-map=${repoPath("tests/promises/page/import_map.json")}`;
const code = await bundle(relative(repoPath(""), script), "esm", imports);
const typed = (body: string, type: string) =>
  new Response(body, { headers: { "content-type": `text/${type}` } });

await using server = Deno.serve(
  { hostname: "127.0.0.1", port: 0, onListen() {} },
  async (request) => {
    const { pathname, search } = new URL(request.url);
    if (pathname === "/end.js") return typed(code, "javascript");
    if (pathname === "/end") {
      return typed(`<body><script type="module" src="/end.js${search}"></script>`, "html");
    }
    // The files by which the suite freezes an end, and lets it go on.
    const path = decodeURIComponent(search.slice(1));
    if (!/\/packbus-\w+\/\d+\.(dial|listen)$/.test(path)) return typed("", "html");
    if (request.method === "PUT") await Deno.writeTextFile(path, "").catch(() => {});
    else await new Promise((resolve) => setTimeout(resolve, 5));
    return typed(`${existsSync(path)}`, "plain");
  },
);
const control = await connect(JSON.parse(launch).control);
const query = new URLSearchParams({ launch });
await using _browser = browse("chromium", `http://127.0.0.1:${server.addr.port}/end?${query}`);
await control.closed;
