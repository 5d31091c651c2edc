// Mounts a server on each framework that this runtime has, and calls it with the runtime's fetch.

import assert from "node:assert";
import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";
import { serve } from "@hono/node-server";
import compression from "compression";
import express from "express";
import { Hono } from "hono";
import { expose, wrap } from "@packbus/packbus/bus";
import * as web from "@packbus/packbus/web";

let onEnd;
const api = {
  echo: (value) => value,
  async *ticks() {
    try {
      // Each is too small to fill a buffer on the way.
      while (true) yield await new Promise((resolve) => setTimeout(resolve, 20, "tick"));
    } finally {
      onEnd();
    }
  },
};
const server = await expose([], api, {
  maxQueuedBytes: 1 << 20,
  authenticate: ({ credentials, request }) =>
    credentials === "secret" && new URL(request.url).pathname === "/api",
  onError() {},
});

const place = { port: 0, hostname: "127.0.0.1" };
const hono = new Hono().all("/api", (c) => server.fetch(c.req.raw, c.env));
const app = express().use(compression({ filter: () => true }), express.json())
  .post("/moved", (_request, response) => response.redirect(307, "/api"))
  .use("/api", server.handle);
const portOf = (http) => once(http, "listening").then(() => http.address().port);
const ports = {
  "node:http": await portOf(createServer(server.handle).listen(0, place.hostname)),
  Express: await portOf(app.listen(0, place.hostname)),
  Hono: globalThis.Bun?.serve({ ...place, fetch: hono.fetch }).port ??
    await portOf(serve({ ...place, fetch: hono.fetch, overrideGlobalObjects: false })),
};

for (const [name, port] of Object.entries(ports)) {
  const url = `http://127.0.0.1:${port}/api`;
  const remote = await web.wrap(url, { credentials: "secret" });
  assert.equal(await remote.echo(1n), 1n);
  assert.equal((await remote.echo(new Blob([new Uint8Array(500_000)]))).size, 500_000);
  await assert.rejects(remote.echo(new Uint8Array(2 << 20)), { status: 413, mayHaveRun: false });
  await assert.rejects((await wrap(url)).echo(1), { name: "AuthenticationError" });
  const ended = new Promise((resolve) => onEnd = resolve);
  let ticks = 0;
  for await (const _ of remote.ticks()) if (++ticks === 3) break;
  await ended;
  console.log(name);
}

const moved = await wrap(`http://127.0.0.1:${ports.Express}/moved`, { credentials: "secret" });
assert.equal(await moved.echo(2), 2);
const closed = createServer().listen(0, place.hostname);
const nowhere = await wrap(`http://127.0.0.1:${await portOf(closed)}/?token=secret`);
await once(closed.close(), "close");
await assert.rejects(nowhere.echo(1), (error) => {
  return error.name === "ConnectionRefusedError" && !error.message.includes("secret");
});
process.exit();
