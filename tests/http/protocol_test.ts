/** What goes over HTTP: RPC's plain bodies, statuses, origins, and responses that are not ours. */

import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { pack, unpack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { aborted, never, recorder, until } from "../support/events.ts";
import { countingFetch, onDenoServe, onNodeHttp, testOnBoth } from "./hosts.ts";

const TYPE = "application/msgpack";
const ADD = pack([0, 1, "add", [1, 2]]);
const handlers = { add: (a: number, b: number) => a + b };
const quiet = { onError() {} };

async function post(url: string, body: Uint8Array | undefined, headers = {}, method = "POST") {
  const init = { method, body: body as BodyInit, headers: { "content-type": TYPE, ...headers } };
  const response = await fetch(url, init);
  return { status: response.status, headers: response.headers, bytes: await response.bytes() };
}

testOnBoth("RPC's bodies are plain MessagePack-RPC", async (mount) => {
  await using server = await rpc.listen([], handlers, { heartbeat: true });
  await using host = await mount(server);
  for (const type of [TYPE, "Application/X-Msgpack; a=b", "application/vnd.msgpack"]) {
    const { status, headers, bytes } = await post(host.url, ADD, { "content-type": type });
    assertEquals([status, headers.get("content-type"), unpack(bytes)], [200, TYPE, [
      1,
      1,
      null,
      3,
    ]]);
  }
  assertEquals((await post(host.url, new Uint8Array())).bytes.length, 0);
});

testOnBoth("RPC: calls share a request, and notifications go both ways", async (mount) => {
  const [logged, progress] = [recorder(), recorder()];
  await using server = await rpc.listen([], {
    ...handlers,
    log: logged,
    work: () => rpc.currentCall().session.notify("progress", 50),
    ask: () => rpc.currentCall().session.call("name"),
  });
  await using host = await mount(server);
  const fetch = countingFetch();
  const session = await rpc.connect(host.url, { fetch, handlers: { progress } });
  const sums = await Promise.all([1, 2, 3].map((n) => session.call("add", n, n)));
  assertEquals([sums, fetch.count], [[2, 4, 6], 1]);
  await session.call("work");
  assertEquals(progress.seen, [50]);
  await assertRejects(() => session.call("ask"), Error, "use a WebSocket");
  session.notify("log", "flushed");
  await session.flush();
  assertEquals(logged.seen, ["flushed"]);
  session.notify("log", "last");
  await session.close();
  assertEquals([logged.seen, await session.closed], [["flushed", "last"], undefined]);
});

testOnBoth("a request that cannot be served gets its status, and runs nothing", async (mount) => {
  const calls = recorder();
  await using server = await rpc.listen([], { add: calls }, {
    ...quiet,
    codec: { maxMessageBytes: 1000 },
    maxQueuedBytes: 5000,
    admit: (_from, request) => !request!.headers.has("x-unwanted"),
    authenticate: ({ request }) => !request!.headers.has("x-stranger"),
  });
  await using host = await mount(server);
  const statusOf = async (...args: [Uint8Array | undefined, object?, string?]) =>
    (await post(host.url, ...args)).status;
  assertEquals(await statusOf(undefined, {}, "GET"), 405);
  assertEquals(await statusOf(ADD, { "content-type": "text/plain" }), 415);
  assertEquals(await statusOf(ADD, { "content-type": `text/plain; a=${TYPE}` }), 415);
  assertEquals(await statusOf(ADD, { "x-unwanted": "1" }), 403);
  assertEquals(await statusOf(ADD, { "x-stranger": "1" }), 401);
  assertEquals(await statusOf(new TextEncoder().encode("{}")), 400);
  assertEquals(await statusOf(ADD.subarray(0, 5)), 400);
  assertEquals(await statusOf(pack([0, 1, "add", [new Uint8Array(2000)]])), 413);
  const many = new Uint8Array(Array(1000).fill([...ADD]).flat());
  assertEquals(await statusOf(many), 413);
  assertEquals(await statusOf(new Blob([many]).stream() as never), 413);
  await using api = await bus.wrap(host.url);
  await assertRejects(() => api.add!(), rpc.HttpError, "status 415 (this server speaks RPC");
  assertEquals(calls.seen, []);
  // Here the first call has run.
  assertEquals(await statusOf(new Uint8Array([...ADD, 0xc1])), 500);
  await server.close();
  assertEquals(await statusOf(ADD), 503);
});

testOnBoth("only listed pages may call from elsewhere, and send cookies", async (mount) => {
  const [friend, stranger] = ["https://app.example", "https://other.example"];
  const errors = recorder();
  await using server = await rpc.listen([], handlers, { origins: [friend], onError: errors });
  await using host = await mount(server);
  const asking = { "access-control-request-headers": "content-type, x-user" };
  const corsOf = ({ status, headers }: { status: number; headers: Headers }) => [
    status,
    ...["origin", "credentials", "headers"].map((name) =>
      headers.get(`access-control-allow-${name}`)
    ),
  ];
  const preflight = (url: string, origin: string) =>
    post(url, undefined, { origin, ...asking }, "OPTIONS").then(corsOf);
  assertEquals(await preflight(host.url, friend), [204, friend, "true", "content-type, x-user"]);
  assertEquals(await preflight(host.url, stranger), [403, null, null, null]);
  assertEquals(corsOf(await post(host.url, ADD, { origin: friend })), [200, friend, "true", null]);
  for (const origin of [stranger, "null"]) {
    assertEquals((await post(host.url, ADD, { origin })).status, 403);
  }
  assertEquals((await post(host.url, ADD, { origin: new URL(host.url).origin })).status, 200);
  assertMatch(`${errors.seen[0]}`, /other\.example.*origins/);

  await using open = await rpc.listen([], handlers, { origins: ["*"] });
  await using openHost = await mount(open);
  assertEquals((await preflight(openHost.url, stranger)).slice(0, 3), [204, stranger, null]);
});

testOnBoth("maxConnections counts requests, and a close lets them finish", async (mount) => {
  const gate = Promise.withResolvers<string>();
  const server = await rpc.listen([], { wait: () => gate.promise }, {
    ...quiet,
    maxConnections: 1,
  });
  await using host = await mount(server);
  await using session = await rpc.connect(host.url);
  const running = session.call("wait");
  await until(() => server.peers.size === 1);
  const error = await assertRejects(() => session.call("wait"), rpc.HttpError);
  assertEquals([error.status, error.mayHaveRun], [503, false]);
  const closed = server.close();
  gate.resolve("done");
  assertEquals(await running, "done");
  await closed;
});

Deno.test("a proxy's answer is an HttpError, which says if the call may have run", async () => {
  let status = 0;
  await using host = onDenoServe(() =>
    new Response("<h1>Oops</h1>", { status, headers: { "content-type": "text/html" } })
  );
  await using session = await rpc.connect(`${host.url}?token=secret`);
  for (const expected of [[502, true], [503, true], [200, true], [413, false], [404, false]]) {
    status = expected[0] as number;
    const error = await assertRejects(() => session.call("add"), rpc.HttpError, `status ${status}`);
    assertEquals([error.status, error.mayHaveRun], expected);
    assertMatch(error.message, expected[1] ? /html.*may have run$/ : /did not run$/);
    assert(!error.message.includes("secret"));
  }
  status = 401;
  const error = await assertRejects(() => session.call("add"), rpc.AuthenticationError, "401");
  assertInstanceOf(error.cause, rpc.HttpError);
  assertEquals(session.state, "open");
});

Deno.test("a server that is not there fails the call, and is reported for a notification", async () => {
  const host = onDenoServe(() => new Response());
  await host[Symbol.asyncDispose]();
  const errors = recorder();
  await using session = await rpc.connect(`${host.url}?token=secret`, { onError: errors });
  const error = await assertRejects(() => session.call("add"), rpc.ConnectionRefusedError);
  assert(!Deno.inspect(error).includes("secret"));
  session.notify("log");
  assertInstanceOf(await errors.nth(), rpc.ConnectionRefusedError);
});

Deno.test("a response that is cut short at any byte is an error, never an end", async () => {
  const service = {
    async *count() {
      yield* [1, 2];
    },
    stream: () => ReadableStream.from([1, 2]),
  };
  await using server = await bus.expose([], service);
  let [length, whole] = [Infinity, 0];
  await using api = await bus.wrap<typeof service>("http://127.0.0.1/", {
    async fetch(url, init) {
      const response = await server.fetch(new Request(url, init));
      const bytes = await response.bytes();
      whole = bytes.length;
      return new Response(bytes.slice(0, length), { headers: response.headers });
    },
  });
  for (const items of [() => api.count(), () => api.stream().then((stream) => ({ stream }))]) {
    const read = async () => {
      const source = items();
      return await Array.fromAsync(
        Symbol.asyncIterator in source ? source : (await source).stream,
      );
    };
    length = Infinity;
    assertEquals(await read(), [1, 2]);
    for (length = whole - 1; length >= 0; length--) {
      await assertRejects(read, rpc.StreamClosedError);
    }
  }
});

Deno.test("a server that gives up on a call breaks its response off", async () => {
  const server = await rpc.listen([], { wait: never });
  await using host = await onNodeHttp(server.handle);
  const init = { method: "POST", headers: { "content-type": TYPE } };
  const response = await fetch(host.url, { ...init, body: pack([0, 1, "wait", []]) as BodyInit });
  await server.close({ timeout: 0 });
  await assertRejects(() => response.bytes(), TypeError);
});

Deno.test("a heartbeat keeps a quiet response alive, and notices one that has died", async () => {
  const stopped = recorder();
  await using server = await rpc.listen([], {
    wait: () => aborted(rpc.currentCall().signal).then(stopped),
  });
  let chunks = 0;
  await using session = await rpc.connect("http://127.0.0.1/", {
    heartbeat: { interval: 20, timeout: 150 },
    async fetch(url, init) {
      const { body, headers } = await server.fetch(new Request(url, init));
      const dying = new TransformStream({
        transform: (chunk, into) => void (++chunks <= 4 && into.enqueue(chunk)),
      });
      return new Response(body!.pipeThrough(dying, { signal: init.signal! }), { headers });
    },
  });
  await assertRejects(() => session.call("wait"), rpc.StreamClosedError, "heartbeat");
  assert(chunks > 4);
  await stopped.nth();
});

Deno.test("a body that a framework has read is taken from it, or the error says why not", async () => {
  await using server = await rpc.listen([], handlers, quiet);
  let keeps = true;
  await using host = await onNodeHttp(async (request, response) => {
    const [body] = await Array.fromAsync(request);
    server.handle(Object.assign(request, keeps ? { body } : {}), response);
  });
  await using session = await rpc.connect(host.url);
  assertEquals(await session.call("add", 1, 2), 3);
  keeps = false;
  await assertRejects(() => session.call("add", 1, 2), rpc.HttpError, "before the body parser");
});

Deno.test("an http:// address is listened on, and options that cannot hold are refused", async () => {
  await using server = await rpc.listen("http://127.0.0.1:0/rpc", handlers);
  assertEquals(unpack((await post(`${server.address}?a`, ADD)).bytes), [1, 1, null, 3]);
  assertEquals((await post(`${server.address}/other`, ADD)).status, 404);
  await assertRejects(() => rpc.listen(server.address, handlers), rpc.AddressError);
  await assertRejects(() => rpc.listen("https://127.0.0.1:0", handlers), rpc.AddressError, "cert");
  const refused: [string, object][] = [
    ["tcp://127.0.0.1:1", { fetch }],
    ["https://127.0.0.1:1", { tls: { ca: "" } }],
    ["http://127.0.0.1:1", { WebSocket }],
    ["http://127.0.0.1:1", { fetch: {} }],
  ];
  for (const [address, options] of refused) {
    const [name] = Object.keys(options);
    await assertRejects(() => rpc.connect(address, options), rpc.AddressError, name);
  }
});
