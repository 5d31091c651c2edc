/** Hands files, gzip and an HTTP response across the bus. It must then end by itself. */

import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createReadStream, createWriteStream, readFileSync, writeFileSync } from "node:fs";
import { createServer, get } from "node:http";
import { Readable, Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGzip, gunzipSync } from "node:zlib";
import { connect, connectionOf, expose, release, withOptions, wrap } from "@packbus/packbus/bus";

const content = randomBytes(2_000_000);
writeFileSync("in", content);
const webFile = () => new Blob([content]).stream();
let onStopped;
const server = await expose("tcp://127.0.0.1:0", {
  open: (path) => createReadStream(path),
  create: (path) => createWriteStream(path),
  gzip: (stream) => ({ zipped: Readable.from(stream).pipe(createGzip()) }),
  size: async (stream) => (await buffer(stream)).length,
  serve: (into) => webFile().pipeTo(into),
  serveForEver: (into) =>
    new ReadableStream({ pull: (to) => to.enqueue(content.subarray(0, 9999)), cancel: onStopped })
      .pipeTo(into),
  async serveNumber(into) {
    const writer = into.getWriter();
    await writer.write(5);
    await writer.closed;
  },
  *count(length) {
    for (let index = 0; index < length; index++) yield index;
  },
});
const api = await wrap(server.address);

assert.ok(content.equals(await buffer(await api.open("in"))));
assert.ok(
  content.equals(gunzipSync(await buffer((await api.gzip(createReadStream("in"))).zipped))),
);
await (await api.open("in")).pipeTo(await api.create("out"));
assert.ok(content.equals(readFileSync("out")));

// Failures reach the other side, and do not end this process.
await assert.rejects(buffer(await api.open("missing")), { code: "ENOENT" });
await assert.rejects(api.size(createReadStream("missing")), { code: "ENOENT" });
await assert.rejects(webFile().pipeTo(await api.create("no/folder")), { code: "ENOENT" });
const destroyed = new Writable({ write: (_chunk, _encoding, done) => done() }).destroy();
await assert.rejects(api.serve(destroyed), /destroyed/);
const strict = createWriteStream("out");
await assert.rejects(api.serveNumber(strict), { code: "ERR_INVALID_ARG_TYPE" });
assert.ok(strict.destroyed);
const early = await connect(server.address);
await assert.rejects(early.get("main").size(createReadStream("missing")), { code: "ENOENT" });
await early.close();

// A file that the peer does not want is closed.
const unwanted = createReadStream("in");
await assert.rejects(api.missing(unwanted));
if (!unwanted.closed) await new Promise((resolve) => unwanted.on("close", resolve));

const served = [];
const http = createServer((request, response) => {
  const call = request.url === "/" ? api.serve(response) : api.serveForEver(response);
  served.push(call.then(() => "whole", () => "cut"));
}).listen(0, "127.0.0.1");
await once(http, "listening");
const fetchPath = async (path) =>
  (await once(
    get({ host: "127.0.0.1", port: http.address().port, path, agent: false }),
    "response",
  ))[0];
assert.ok(content.equals(await buffer(await fetchPath("/"))));
const stopped = new Promise((resolve) => onStopped = resolve);
(await fetchPath("/endless")).destroy();
await stopped;
assert.deepEqual(await Promise.all(served), ["whole", "cut"]);
http.close();

let sum = 0;
for await (const item of withOptions(api, { readAhead: 1024 }).count(50_000)) sum += item;
assert.equal(sum, 49_999 * 25_000);

const storage = new AsyncLocalStorage();
const stores = new Set();
function* noting() {
  for (let left = 3000; left > 0; left--) yield (stores.add(storage.getStore()), Buffer.of(1));
}
assert.equal(await storage.run("mine", () => api.size(Readable.from(noting()))), 3000);
assert.deepEqual([...stores], ["mine"]);

assert.deepEqual(connectionOf(api).tables, { exports: 0, imports: 0, outgoing: 0, incoming: 0 });
release(api);
await server.close();
console.log("ok");
