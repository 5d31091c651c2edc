/** What is particular to WebSockets on Deno. Node's and Bun's are in tests/interop/. */

import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { recorder } from "../support/events.ts";
import { denoScript, run, start } from "../support/processes.ts";

const ADDRESS = "ws://127.0.0.1:0/";
const handlers = { echo: (value: unknown) => value };

/** An HTTP server that gives `use` the socket of each request. */
function serveSockets(use: (socket: WebSocket, request: Request) => unknown) {
  const http = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    // Deno closes a request when it upgrades it.
    const copy = new Request(request.url, { headers: request.headers });
    const { socket, response } = Deno.upgradeWebSocket(request);
    await use(socket, copy);
    return response;
  });
  return Object.assign(http, { address: `ws://127.0.0.1:${http.addr.port}/` });
}

async function handshake(address: string, origin: string): Promise<number> {
  const response = await fetch(address.replace("ws", "http"), {
    headers: { origin, upgrade: "websocket" },
  });
  await response.body?.cancel();
  return response.status;
}

/** A process notifies 90 times and exits, while this one is stuck for `busy` milliseconds. */
async function sendLastMessages(busy: number, timeout: number) {
  let count = 0;
  const peer = recorder<rpc.Session>();
  await using server = await rpc.listen(ADDRESS, {
    take(): void {
      if (count++ > 0) return;
      peer(rpc.currentCall().session);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, busy);
    },
  }, { onError() {} });
  const script = denoScript("tests/transport/last_messages.ts", [server.address, `${timeout}`]);
  const { stdout } = await run(script);
  await (await peer.nth()).closed;
  return { count, closed: stdout.trim() };
}

Deno.test("the last messages reach a busy reader, though their sender exits", async () => {
  assertEquals(await sendLastMessages(1500, 60_000), { count: 90, closed: "undefined" });
});

Deno.test("a close that runs out of time says so", async () => {
  await using reader = start(denoScript("tests/fixtures/rpc_server.ts", [ADDRESS]));
  const session = await rpc.connect(await reader.line());
  Deno.kill(reader.pid, "SIGSTOP");
  session.notify("echo", 1);
  await session.close({ timeout: 50 });
  assertMatch(String(await session.closed), /^StreamClosedError: Cannot close in time/);
});

Deno.test("a server that closes lets its calls finish, and takes no new connection", async () => {
  const [started, gate] = [recorder<void>(), Promise.withResolvers<string>()];
  const server = await rpc.listen(ADDRESS, { slow: () => (started(), gate.promise) });
  await using session = await rpc.connect(server.address);
  const call = session.call("slow");
  await started.nth();
  const closing = server.close();
  await assertRejects(() => rpc.connect(server.address), rpc.ConnectionRefusedError);
  gate.resolve("finished");
  assertEquals([await call, await session.closed], ["finished", undefined]);
  await closing;
  await (await rpc.listen(server.address, {})).close();
});

Deno.test("a close code and its reason are the error of either end", async () => {
  await using http = serveSockets((socket) => {
    socket.onmessage = () => socket.close(4001, "logged\nout");
  });
  const session = await rpc.connect(http.address);
  await assertRejects(() => session.call("echo"), rpc.StreamClosedError, '4001: "logged\\nout"');
  const error = await session.closed;
  assertInstanceOf(error, rpc.StreamClosedError);
  assertEquals(error.data, [4001, "logged\nout"]);

  await using server = await rpc.listen(ADDRESS, handlers);
  for (const [code, data] of [[4002, [4002, "bye"]], [1000, undefined]] as const) {
    const socket = new WebSocket(server.address);
    await using client = await rpc.connect(socket);
    await client.call("echo");
    const [peer] = server.peers;
    socket.close(code, "bye");
    assertEquals((await peer!.closed as rpc.RpcError)?.data, data as never);
  }
});

Deno.test("the runtime's idle timeout is off", async () => {
  const real = Deno.upgradeWebSocket;
  const seen = recorder();
  Deno.upgradeWebSocket = (request, options) => (seen(options), real(request, options));
  try {
    await using server = await rpc.listen(ADDRESS, handlers);
    await (await rpc.connect(server.address)).close();
  } finally {
    Deno.upgradeWebSocket = real;
  }
  assertEquals(seen.seen, [{ idleTimeout: 0 }]);
});

Deno.test("a server is reached at its own address, whatever its path", async () => {
  for (const path of ["/rpc?v=1", "?v=1", "/é", "/a b", "/%c3%a9", "/100%", "/a/../b", "//a"]) {
    await using server = await rpc.listen(`ws://127.0.0.1:0${path}`, handlers);
    await using session = await rpc.connect(server.address);
    assertEquals(await session.call("echo", path), path);
    const elsewhere = server.address.replace(/(:\d+)/, "$1/other/x");
    await assertRejects(() => rpc.connect(elsewhere), rpc.ConnectionRefusedError);
  }
  await assertRejects(() => rpc.listen(`${ADDRESS}#a`, {}), rpc.AddressError, "%23");
  await assertRejects(() => rpc.connect(`${ADDRESS}#a`), rpc.AddressError, "%23");
});

Deno.test("refused origins are reported, each once and only so many", async () => {
  const onError = recorder();
  await using server = await rpc.listen(ADDRESS, handlers, { onError });
  for (let page = 0; page < 30; page++) {
    assertEquals(await handshake(server.address, `https://${page >> 1}.example`), 403);
  }
  assertEquals(onError.seen.length, 10);
  assertMatch(String(onError.seen[1]), /"https:\/\/1\.example".*option origins/);
});

Deno.test("a socket from the user's handler is served, by listen or by accept", async () => {
  const servers: rpc.Server<unknown>[] = [];
  await using own = serveSockets(async (socket) =>
    servers.push(await rpc.listen(socket, handlers))
  );
  await using session = await rpc.connect(new WebSocket(own.address));
  assertEquals(await session.call("echo", 1), 1);
  await servers[0]!.close();

  await using server = await bus.listen([], (peer) => void peer.bind("main", handlers), {
    origins: ["https://good.example"],
    admit: (_from, request) => request!.url.endsWith("?token=right"),
  });
  await using http = serveSockets((socket, request) => server.accept(socket, request));
  await using known = await bus.connect(`${http.address}?token=right`);
  assertEquals(await known.get<typeof handlers>("main").echo(1), 1);
  const stranger = await bus.connect(`${http.address}?token=wrong`);
  assertMatch(String(await stranger.closed), /4403/);
});

Deno.test("a socket that has closed is refused", async () => {
  await using server = await rpc.listen(ADDRESS, handlers);
  const socket = new WebSocket(server.address);
  await (await rpc.connect(socket)).close();
  assert(socket.readyState === WebSocket.CLOSED);
  await assertRejects(() => rpc.connect(socket), rpc.ConnectionRefusedError);
});
