/** A page that calls this server's live objects: `deno run -A examples/browser/server.ts [PORT]` */

import { listen } from "@packbus/packbus/bus";
import { Counters } from "../bus_server.ts";

const POLICY = "default-src 'none'; script-src 'self'; connect-src 'self'; base-uri 'none'";

const bundled = await new Deno.Command(Deno.execPath(), {
  args: ["bundle", "--quiet", "--platform=browser", import.meta.resolve("./page.ts")],
  stderr: "inherit",
}).output();
if (!bundled.success) throw new Error("Cannot bundle the page");

const files = new Map([
  ["/", { type: "text/html", body: await Deno.readFile(new URL("index.html", import.meta.url)) }],
  ["/page.js", { type: "text/javascript", body: bundled.stdout }],
]);

// With no address, the server takes only the connections that it is handed.
const server = await listen([], (connection) => {
  connection.bind("counters", new Counters());
});

Deno.serve({
  hostname: "127.0.0.1",
  port: Number(Deno.args[0] ?? 8000),
  onListen: ({ port }) => console.log(`Open http://127.0.0.1:${port}/`),
}, (request, info) => {
  const { pathname } = new URL(request.url);
  if (pathname === "/bus") return server.upgrade(request, info);
  const file = files.get(pathname);
  if (file === undefined) return new Response(null, { status: 404 });
  const headers = {
    "content-type": `${file.type}; charset=utf-8`,
    "content-security-policy": POLICY,
  };
  return new Response(file.body, { headers });
});
