/** HTTP among real programs: frameworks, curl, Python's urllib, and nginx in the middle. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { pack, unpack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { onDenoServe } from "../http/hosts.ts";
import { never, recorder, until } from "../support/events.ts";
import { output, repoPath, run, start, tempDir } from "../support/processes.ts";
import { chromium } from "./chromium.ts";
import { freePort, NGINX, PYTHON, testsWith } from "./peers.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

const FRAMEWORKS = ["express@5.3.0", "compression@1.8.1", "hono@5.0.3", "@hono/node-server@2.1.13"];
const handlers = { add: (a: number, b: number) => a + b };

for (const { name, command, test } of RUNTIMES) {
  test(`node:http, Express and Hono serve the bus on ${name}`, async () => {
    using project = await npmProject(...FRAMEWORKS);
    project.add("http_hosts.mjs");
    const printed = await output([command, "http_hosts.mjs"], { cwd: project.path });
    assertEquals(printed, "node:http\nExpress\nHono\n");
  });
}

(await testsWith("curl"))("curl calls RPC", async () => {
  await using server = await rpc.listen("http://127.0.0.1:0/rpc", handlers);
  const flags = ["-sf", "-H", "content-type: application/msgpack", "--data-binary", "@-"];
  const { bytes } = await run(["curl", "--noproxy", "*", ...flags, server.address], {
    input: pack([0, 1, "add", [1, 2]]),
  });
  assertEquals(unpack(bytes), [1, 1, null, 3]);
});

(await testsWith("python"))("Python's urllib calls RPC, as the manual shows", async () => {
  await using server = await rpc.listen("http://127.0.0.1:0/rpc", handlers);
  const manual = Deno.readTextFileSync(new URL("../../docs/reference/http.md", import.meta.url));
  const program = /```python\n([^]*?)```/.exec(manual)![1]!
    .replace("http://127.0.0.1:8000/rpc", server.address);
  assertEquals(await output([PYTHON, "-c", program], { env: { no_proxy: "*" } }), "3\n");
});

/** An nginx with its defaults, but for a short patience. */
async function nginxBefore(upstream: string) {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(tempDir());
  const port = freePort();
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${path}/${name};`).join(" ");
  Deno.writeTextFileSync(
    `${path}/nginx.conf`,
    `daemon off; master_process off; pid ${path}/pid; events {}
    http {
      access_log off; ${folders}
      server {
        listen 127.0.0.1:${port};
        location / { proxy_pass ${upstream}; proxy_read_timeout 2s; }
      }
    }`,
  );
  stack.use(start([NGINX, "-e", `${path}/log`, "-c", `${path}/nginx.conf`]));
  const place = { hostname: "127.0.0.1", port };
  await until(() => Deno.connect(place).then((socket) => (socket.close(), true), () => false));
  return Object.assign(stack.move(), { url: `http://127.0.0.1:${port}/` });
}

(await testsWith("nginx"))("behind nginx", async (t) => {
  const ended = recorder<void>();
  let made = 0;
  const service = {
    echo: <T>(value: T) => value,
    sleep: (ms: number) => new Promise((resolve) => setTimeout(resolve, ms, "woke")),
    async *first() {
      yield 1;
      await never();
    },
    async *pages() {
      try {
        for (; made < 4000; made++) yield new Uint8Array(64 << 10);
      } finally {
        ended();
      }
    },
  };
  const server = await bus.expose("http://127.0.0.1:0/", service);
  await using nginx = await nginxBefore(server.address);
  await using api = await bus.wrap<typeof service>(nginx.url, {
    heartbeat: { interval: 100, timeout: 1900 },
  });

  await t.step("a heartbeat carries a call past the proxy's timeout", async () => {
    assertEquals(await Promise.all([api.echo(1n), api.sleep(2500)]), [1n, "woke"]);
  });
  await t.step("a reader holds its generator back, and ends it by leaving", async () => {
    for await (const _ of api.pages()) {
      let before = -1;
      await until(() => before === (before = made), 20_000, 100);
      break;
    }
    await ended.nth();
    assert(made < 1000, `It ran ${made} pages ahead`);
  });
  await t.step("the proxy's own limit is a 413", async () => {
    const error = await assertRejects(() => api.echo(new Uint8Array(1.1e6)), bus.HttpError);
    assertEquals([error.status, error.mayHaveRun], [413, false]);
  });
  await t.step("an item comes at once, a cut is an error, and then there is a 502", async () => {
    const items = api.first()[Symbol.asyncIterator]();
    assertEquals((await items.next()).value, 1);
    const cut = assertRejects(() => items.next(), bus.StreamClosedError);
    await server.close({ timeout: 0 });
    await cut;
    const error = await assertRejects(() => api.echo(1), bus.HttpError, "status 502");
    assertEquals(error.mayHaveRun, true);
  });
});

(await testsWith("chromium"))(
  "in Chromium, only a listed page calls with the user's cookies",
  async () => {
    using dir = tempDir();
    const entry = `${dir.path}/page.ts`;
    const web = JSON.stringify(repoPath("bus/web.ts"));
    Deno.writeTextFileSync(entry, `import { wrap } from ${web}; Object.assign(self, { wrap });`);
    const bundle = ["bundle", "--quiet", "--platform=browser", "--format=iife"];
    const script = await output([Deno.execPath(), ...bundle, entry]);
    // Cookies ignore the port, so all three origins have this one.
    const page = () => new Response("A page", { headers: { "set-cookie": "user=Eva" } });
    await using friend = onDenoServe(page);
    await using stranger = onDenoServe(page);
    const cookies: unknown[] = [];
    const service = {
      async *sizes(blob: Blob) {
        yield* [blob.size, blob.size];
      },
    };
    await using server = await bus.expose([], service, {
      origins: [new URL(friend.url).origin],
      authenticate: ({ request }) => cookies.push(request!.headers.get("cookie")),
      onError() {},
    });
    await using own = onDenoServe((request) =>
      request.method === "GET" ? page() : server.fetch(request)
    );
    await using browser = await chromium();
    const outcomes = [];
    for (const { url } of [own, friend, stranger]) {
      const tab = await browser.open(url);
      await until(() => tab.evaluate("document.body?.textContent === 'A page'"));
      outcomes.push(
        await tab.evaluate(`${script};
      wrap("${own.url}", { fetch: (url, init) => fetch(url, { ...init, credentials: "include" }) })
        .then((api) => Array.fromAsync(api.sizes(new Blob(["abc"]))))
        .then(String, (error) => error.name)`),
      );
    }
    assertEquals(outcomes, ["3,3", "3,3", "StreamClosedError"]);
    assertEquals(cookies, ["user=Eva", "user=Eva"]);
  },
);
