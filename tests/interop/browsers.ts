/** The three browser engines, each on one page of loopback, and a site for such pages. */

import { existsSync } from "node:fs";
import { output, repoPath, start } from "../support/processes.ts";
import { CHROMIUM, FIREFOX, WEBKIT } from "./peers.ts";

export type Engine = "chromium" | "firefox" | "webkit";

/**
 * Runs a browser in a process group of its own. Once standard input ends, as it does even if this
 * process is killed, it ends that group and removes the browser's folder.
 */
const KEEPER = `
  exec 2>/dev/null
  folder=$1
  shift
  setsid "$@" </dev/null >/dev/null &
  group=$!
  read -r _
  kill -TERM -$group
  for _ in 1 2 3 4 5 6 7 8 9 10; do kill -0 -$group && sleep 0.1; done
  kill -KILL -$group
  wait
  for _ in 1 2 3 4 5; do rm -rf "$folder" && break; sleep 0.5; done`;

const COMMANDS: Record<Engine, (folder: string, url: URL) => string[]> = {
  chromium: (folder) => [
    CHROMIUM,
    ...["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"],
    ...["--disable-component-update", "--disable-sync", "--remote-debugging-port=0"],
    ...["--site-per-process", "--js-flags=--expose-gc", `--user-data-dir=${folder}`],
    "--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
  ],

  firefox(folder, { port }): string[] {
    // What Firefox would fetch for itself goes to the page's own server, as its proxy.
    const preferences = {
      "network.proxy.type": 1,
      "network.proxy.http": "127.0.0.1",
      "network.proxy.http_port": Number(port),
      "network.proxy.ssl": "127.0.0.1",
      "network.proxy.ssl_port": Number(port),
      "network.proxy.failover_direct": false,
      "network.proxy.allow_bypass": false,
      "network.dns.disableIPv6": true,
      "network.captive-portal-service.enabled": false,
      "network.connectivity-service.enabled": false,
      "network.trr.mode": 5,
      "datareporting.policy.dataSubmissionEnabled": false,
      "dom.max_script_run_time": 0,
    };
    const lines = Object.entries(preferences)
      .map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});`);
    Deno.writeTextFileSync(`${folder}/user.js`, lines.join("\n"));
    return [FIREFOX, "--headless", "--no-remote", "--profile", folder];
  },

  webkit: () => ["xvfb-run", "-a", WEBKIT],
};

/** Shows a page, until the end of its scope. */
export function browse(engine: Engine, url: string): AsyncDisposable {
  const folder = Deno.makeTempDirSync({ prefix: "packbus-" });
  const env = {
    HOME: folder,
    TMPDIR: folder,
    XDG_CACHE_HOME: folder,
    // Without these, GTK would start daemons that outlive it.
    DBUS_SESSION_BUS_ADDRESS: "disabled:",
    NO_AT_BRIDGE: "1",
    WEBKIT_DISABLE_COMPOSITING_MODE: "1",
    JSC_useSharedArrayBuffer: "1",
  };
  const command = [...COMMANDS[engine](folder, new URL(url)), url];
  const keeper = start(["sh", "-c", KEEPER, "-", folder, ...command], { env });
  return {
    async [Symbol.asyncDispose](): Promise<void> {
      await keeper.tell("");
      await keeper.status;
      await keeper.kill();
      if (existsSync(folder)) throw new Error(`${engine} is still writing to ${folder}`);
    },
  };
}

/** One of the repository's scripts, with its imports, for a page or a worker of any kind. */
export function bundle(path: string, format = "iife", ...flags: string[]): Promise<string> {
  const command = [Deno.execPath(), "bundle", "--quiet", "--platform=browser"];
  return output([...command, `--format=${format}`, ...flags, repoPath(path)]);
}

type Handler = (request: Request, path: string) => Response | Promise<Response> | undefined;

/**
 * Serves each script as `/NAME.js`, and a page that runs it as `/NAME`. `other` is the same site
 * under another name, and so another origin. Its pages are isolated, which shared memory needs.
 */
export function site(scripts: Record<string, string>, handler?: Handler) {
  const answer = (body: string, type: string) =>
    new Response(body, {
      headers: {
        "content-type": `text/${type}; charset=utf-8`,
        "cross-origin-opener-policy": "same-origin",
        "cross-origin-embedder-policy": "require-corp",
        "cross-origin-resource-policy": "cross-origin",
      },
    });
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const [, path = "", ending] = /^\w+:\/\/[^/]*\/(\w*)(\.js)?/.exec(request.url) ?? [];
    if (!Object.hasOwn(scripts, path)) {
      return handler?.(request, path) ?? new Response(null, { status: 404 });
    }
    if (ending) return answer(scripts[path]!, "javascript");
    return answer(`<!doctype html><body><script src="/${path}.js"></script>`, "html");
  });
  const { port } = server.addr;
  return {
    origin: `http://127.0.0.1:${port}`,
    other: `http://localhost:${port}`,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
