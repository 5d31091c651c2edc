import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { createSocket } from "node:dgram";
import { existsSync } from "node:fs";
import process from "node:process";
import { pack, unpack, Unpacker } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { connect, currentCall, listen, spawn } from "../../rpc/mod.ts";
import { SocketLink } from "../../rpc/transport/sockets/deno_sockets.ts";
import { dialNode } from "../../rpc/transport/sockets/node_sockets.ts";
import { RpcEndpoint } from "../../rpc/rpc_endpoint.ts";
import { RpcSettings } from "../../rpc/rpc_settings.ts";
import { LOOPBACK, never, recorder } from "../support/events.ts";
import { denoScript, output, start, tempDir } from "../support/processes.ts";
import { ca, identity } from "../support/tls.ts";

const handlers = {
  echo: (value: unknown) => value,
  back: () => currentCall().session.call("name"),
};
const client = { handlers: { name: () => "client" }, tls: { ca } };

async function exercise(session: rpc.Session, size = 3 << 20) {
  const blob = new Uint8Array(size).map((_, index) => index % 251);
  const results = await Promise.all([
    session.call("echo", 1),
    session.call("echo", blob),
    session.call("back"),
  ]);
  assertEquals(results, [1, blob, "client"]);
}

function hasIpv6(): boolean {
  try {
    Deno.listen({ hostname: "::1", port: 0 }).close();
    return true;
  } catch {
    return false;
  }
}

Deno.test("one server serves every kind of address", async (t) => {
  using dir = tempDir();
  const addresses = [
    "tcp://:0",
    "tcp://localhost:0",
    ...hasIpv6() ? ["tcp://[::1]:0", "udp://[::1]:0"] : [],
    `unix://${dir.path}/s`,
    "udp://127.0.0.1:0",
    "tls://127.0.0.1:0",
    "tls://localhost:0",
    "ws://127.0.0.1:0/rpc",
  ];
  {
    await using server = await listen(addresses, handlers, { tls: identity });
    assertMatch(server.address, /^tcp:\/\/127\.0\.0\.1:[1-9]/);
    for (const [index, address] of server.addresses.entries()) {
      await t.step(addresses[index]!.replace(dir.path, ""), async () => {
        await using session = await connect(address, client);
        await exercise(session, address.startsWith("udp") ? 8000 : undefined);
      });
    }
  }
  assert(!existsSync(`${dir.path}/s`));
});

Deno.test("streams and ports are transports", async () => {
  const [up, down] = [new TransformStream(), new TransformStream()];
  const { port1, port2 } = new MessageChannel();
  await using server = await listen({ readable: up.readable, writable: down.writable }, handlers);
  server.accept(port1);
  for (const target of [{ readable: down.readable, writable: up.writable }, port2]) {
    await using session = await connect(target, client);
    await exercise(session);
  }
});

Deno.test("a child process serves on its standard streams, and ends with the session", async () => {
  const [command, ...args] = denoScript("tests/fixtures/rpc_server.ts", ["stdio"]);
  const child = await spawn(command!, args);
  {
    await using session = await connect(child, client);
    await exercise(session);
  }
  assertEquals(await child.exited, 0);
  await assertRejects(() => spawn("packbus-no-such-command"), rpc.AddressError, "no-such-command");
});

Deno.test("stray text on a child's output is shown in the error", async () => {
  const child = await spawn(Deno.execPath(), ["eval", 'console.log("Starting up")']);
  await using session = await connect(child, { onError() {} });
  assertMatch(String(await session.closed), /MalformedMessageError.*53 74 61.*"Starting up\\n"/);
});

Deno.test("a socket that takes five bytes a write carries whole messages, in order", async () => {
  const pieces: Uint8Array[] = [];
  const socket = {
    read: never,
    write: (bytes: Uint8Array) =>
      Promise.resolve(pieces[pieces.push(bytes.slice(0, 5)) - 1]!.length),
    closeWrite: () => Promise.resolve(),
    close() {},
  };
  const endpoint = new RpcEndpoint(new RpcSettings({ timeout: 1000 }, {}));
  await endpoint.attach(new SocketLink(socket, "test"));
  const calls = Promise.allSettled(["a", "b", "c"].map(async (name, index) => {
    for (let turn = 0; turn < index * 2; turn++) await null;
    return endpoint.peer.call(name, name.repeat(20));
  }));
  await endpoint.peer.flush().then(() => endpoint.peer.close());
  await calls;
  const expected = ["a", "b", "c"].map((name, index) => [0, index + 1, name, [name.repeat(20)]]);
  assertEquals([...new Unpacker().feed(concat(pieces))], expected);
});

Deno.test("no-delay and keep-alive are set on dialled and accepted sockets", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using sample = await Deno.connect(listener.addr as Deno.ConnectOptions);
  const prototype = Object.getPrototypeOf(sample);
  const { setNoDelay, setKeepAlive } = prototype;
  const set: string[] = [];
  for (const method of [setNoDelay, setKeepAlive]) {
    prototype[method.name] = function (on: boolean) {
      set.push(`${method.name} ${on}`);
      method.call(this, on);
    };
  }
  try {
    await using server = await listen(LOOPBACK, handlers);
    await using session = await connect(server.address);
    await session.call("echo");
  } finally {
    Object.assign(prototype, { setNoDelay, setKeepAlive });
  }
  assertEquals(set, [
    "setNoDelay true",
    "setKeepAlive true",
    "setNoDelay true",
    "setKeepAlive true",
  ]);
});

Deno.test("a listen path with a file or a live socket is left alone; a dead one is taken", async () => {
  using dir = tempDir();
  Deno.writeTextFileSync(`${dir.path}/file`, "keep");
  await assertRejects(
    () => listen(`unix://${dir.path}/file`, {}),
    rpc.AddressError,
    "not a socket",
  );
  assertEquals(Deno.readTextFileSync(`${dir.path}/file`), "keep");

  const address = `unix://${dir.path}/s`;
  await using owner = start(denoScript("tests/fixtures/rpc_server.ts", [address]));
  await owner.line();
  await assertRejects(() => listen(address, {}), rpc.AddressError, "another server");
  await (await connect(address)).close();
  await owner.kill();
  await using server = await listen(address, handlers);
  await using session = await connect(server.address);
  assertEquals(await session.call("echo", 1), 1);
});

Deno.test("bad and unusable addresses get typed errors", async () => {
  for (
    const address of [
      "",
      "localhost:1",
      "/tmp/s",
      "unix://",
      "tcp://a",
      "tcp://a:70000",
      "tcp://a:1/x",
      "ftp://a:1",
    ]
  ) {
    await assertRejects(() => connect(address), rpc.AddressError, "Cannot use address");
  }
  using dir = tempDir();
  await assertRejects(() => connect(`unix://${dir.path}/s`), rpc.ConnectionRefusedError);
  await assertRejects(() => listen(`unix://${dir.path}/no/s`, {}), rpc.AddressError);
  await assertRejects(() => listen(`unix://${dir.path}/${"x".repeat(200)}`, {}), rpc.AddressError);
  await assertRejects(() => listen("tls://:0", {}), rpc.AddressError, "cert");
  const server = await listen([LOOPBACK, "ws://:0", "tls://:0", "udp://:0"], {}, { tls: identity });
  for (const address of server.addresses) {
    await assertRejects(
      () => listen([LOOPBACK, address], {}, { tls: identity }),
      rpc.AddressError,
      address,
    );
  }
  const { addresses } = server;
  await server.close();
  for (const address of addresses.slice(0, 3)) {
    await assertRejects(() => connect(address), rpc.ConnectionRefusedError, address);
  }
});

Deno.test("a missing permission is named by its flag, and importing needs none", async () => {
  const lines = (await output(denoScript("tests/fixtures/no_permissions.ts", [], []))).trim().split(
    "\n",
  );
  assertEquals(lines.length, 11);
  for (const line of lines) assertMatch(line, /^PermissionError: .*--allow-(net|run)/);
});

Deno.test("TLS verifies by default, and can demand a client's certificate", async () => {
  const quiet = { onError() {} };
  await using server = await listen("tls://127.0.0.1:0", handlers, { tls: identity, ...quiet });
  await assertRejects(() => connect(server.address), rpc.TransportError, "certificate");
  await assertRejects(
    () => connect(server.address, { tls: { ca, serverName: "other" } }),
    rpc.TransportError,
  );
  await using trusting = await connect(server.address, { tls: { verify: false } });
  assertEquals(await trusting.call("echo", 1), 1);

  await using mutual = await listen("tls://127.0.0.1:0", handlers, {
    tls: { ...identity, ca },
    ...quiet,
  });
  await using known = await connect(mutual.address, { tls: { ...identity, ca } });
  assertEquals(await known.call("echo", 1), 1);
  await assertRejects(async () => {
    await using anonymous = await connect(mutual.address, { tls: { ca } });
    await anonymous.call("echo", 1);
  }, rpc.TransportError);
});

Deno.test("a handshake that is never answered times out, or is aborted", async () => {
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const address = `tls://127.0.0.1:${silent.addr.port}`;
  await assertRejects(() => connect(address, { connectTimeout: 30 }), rpc.ConnectionTimeoutError);
  await assertRejects(() => connect(address, { signal: AbortSignal.timeout(30) }), DOMException);
});

Deno.test("over UDP, an oversized message fails its call and a bad datagram is dropped", async () => {
  const onError = recorder();
  const big = () => new Uint8Array(70_000);
  await using server = await listen("udp://127.0.0.1:0", { ...handlers, big }, { onError });
  await using session = await connect(server.address);
  await assertRejects(() => session.call("echo", big()), rpc.LimitError, "a datagram holds 65507");
  await assertRejects(() => session.call("big"), rpc.RuntimeError, "datagram");
  // Far above the 9,216 bytes that macOS allows by default.
  const nearlyFull = new Uint8Array(65_000);
  assertEquals(await session.call("echo", nearlyFull), nearlyFull);

  const socket = createSocket("udp4");
  const reply = new Promise<Uint8Array>((resolve) => socket.once("message", resolve));
  await new Promise<void>((resolve) => socket.bind(0, "127.0.0.1", resolve));
  const request = pack([0, 1, "echo", [5]]);
  for (const datagram of [Uint8Array.of(0xc1), request.subarray(0, 4), request]) {
    socket.send(datagram, Number(new URL(server.address).port), "127.0.0.1");
  }
  assertEquals(unpack(await reply), [1, 1, null, 5]);
  await new Promise<void>((resolve) => socket.close(resolve));
  assertInstanceOf(await onError.nth(2), rpc.MalformedMessageError);
});

Deno.test("a UDP server at its cap forgets its oldest idle client, who can come back", async () => {
  await using server = await listen("udp://127.0.0.1:0", handlers, { maxConnections: 1 });
  await using first = await connect(server.address);
  await using second = await connect(server.address);
  for (const session of [first, second, first]) assertEquals(await session.call("echo", 1), 1);
  assertEquals(server.peers.size, 1);
});

Deno.test("a WebSocket server refuses foreign origins, by address or from a handler", async () => {
  const status = async (address: string, origin: string) => {
    const { hostname, port, pathname } = new URL(address);
    using socket = await Deno.connect({ hostname, port: Number(port) });
    await socket.write(new TextEncoder().encode(
      `GET ${pathname} HTTP/1.1\r\nHost: ${hostname}:${port}\r\nOrigin: ${origin}\r\nUpgrade: websocket\r\n` +
        "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
    ));
    const head = new Uint8Array(12);
    await socket.read(head);
    return Number(new TextDecoder().decode(head).slice(9));
  };
  await using server = await listen("ws://127.0.0.1:0/rpc", handlers, {
    origins: ["https://good.example"],
  });
  await using own = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request, info) => server.upgrade(request, info),
  );
  const ownAddress = `ws://127.0.0.1:${own.addr.port}/`;
  for (const address of [server.address, ownAddress]) {
    assertEquals(await status(address, "https://evil.example"), 403);
    assertEquals(await status(address, "null"), 403);
    assertEquals(await status(address, "https://good.example"), 101);
  }
  assertEquals(await status(ownAddress, `http://127.0.0.1:${own.addr.port}`), 101);
  assertEquals(await status(`${server.address}x`, "https://good.example"), 404);
  await using session = await connect(ownAddress, client);
  await exercise(session);
});

Deno.test("Node's adapter refuses a socket path that the system would cut short", async () => {
  const dial = (length: number) =>
    dialNode({ scheme: "unix", path: "/".padEnd(length, "x") }, new AbortController().signal);
  const real = Object.getOwnPropertyDescriptor(process, "platform")!;
  try {
    for (const [platform, longest] of [["linux", 107], ["darwin", 103]] as const) {
      Object.defineProperty(process, "platform", { value: platform, configurable: true });
      await assertRejects(() => dial(longest + 1), rpc.AddressError, "too long");
    }
    await assertRejects(() => dial(103), Error, "ENOENT");
  } finally {
    Object.defineProperty(process, "platform", real);
  }
});
