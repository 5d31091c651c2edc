// Checks the server and the client of the `ws` package, and Bun's server where this is Bun.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { connect } from "node:net";
import process from "node:process";
import { inspect } from "node:util";
import { WebSocket, WebSocketServer } from "ws";
import { pack, unpack } from "@packbus/packbus/codec";
import * as rpc from "@packbus/packbus/rpc";
import { check, client, exercise, handlers } from "./transport_checks.mjs";

const [cert, key, ca] = ["cert", "key", "ca"].map((name) =>
  readFileSync(`${process.argv[2]}/${name}.pem`, "utf8")
);
const HOST = "127.0.0.1";
const { Bun } = globalThis;

/** The status of a handshake, and the code of a close frame that follows it at once. */
async function knock(address, headers, awaitClose = false, host = new URL(address).host) {
  const { port, pathname } = new URL(address);
  const socket = connect(Number(port), HOST);
  socket.write(
    `GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\n${headers}\r\nUpgrade: websocket\r\n` +
      "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n" +
      "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
  );
  let text = "";
  for await (const chunk of socket) {
    text += chunk.toString("latin1");
    const frame = text.split("\r\n\r\n")[1] ?? "";
    if (!awaitClose) return Number(text.slice(9, 12));
    if (frame.length >= 4) return frame.charCodeAt(2) * 256 + frame.charCodeAt(3);
  }
}

async function listening(http) {
  await once(http.listen(0, HOST), "listening");
  return `ws://${HOST}:${http.address().port}/`;
}

/** Each way to serve: it gives the address, the server, and what else there is to close. */
const WAYS = {
  async "a WebSocketServer with its own port"(options) {
    const sockets = new WebSocketServer({ host: HOST, port: 0, path: "/rpc" });
    const server = await rpc.listen(sockets, handlers, options);
    return { server, address: server.address };
  },
  async "a WebSocketServer on an HTTP server that listens later"(options) {
    const http = createServer();
    const server = await rpc.listen(new WebSocketServer({ server: http }), handlers, options);
    assert.deepEqual(server.addresses, []);
    assert.equal(await listening(http), server.address);
    return { server, address: server.address, hasPages: true, close: () => http.close() };
  },
  async "a WebSocketServer with noServer"(options) {
    const sockets = new WebSocketServer({ noServer: true });
    const server = await rpc.listen(sockets, handlers, options);
    const http = createServer().on("upgrade", (request, socket, head) => {
      sockets.handleUpgrade(request, socket, head, (ws) => sockets.emit("connection", ws, request));
    });
    return { server, address: await listening(http), hasPages: true, close: () => http.close() };
  },
  async "accept, with the request"(options) {
    const sockets = new WebSocketServer({ noServer: true });
    const server = await rpc.listen([], handlers, options);
    const http = createServer().on("upgrade", (request, socket, head) => {
      sockets.handleUpgrade(request, socket, head, (ws) => server.accept(ws, request));
    });
    const address = await listening(http);
    return { server, address, hasPages: true, isLate: true, close: () => http.close() };
  },
  ...Bun && {
    async "an address, on Bun"(options) {
      const server = await rpc.listen(`ws://${HOST}:0/rpc`, handlers, options);
      return { server, address: server.address };
    },
    async "the user's Bun.serve"(options) {
      const server = await rpc.listen([], handlers, options);
      const http = Bun.serve({
        hostname: HOST,
        port: 0,
        fetch: (request, bun) => server.upgrade(request, bun),
        websocket: server.websocket,
      });
      const address = `ws://${HOST}:${http.port}/`;
      return { server, address, hasPages: true, close: () => http.stop(true) };
    },
  },
};

for (const [name, serve] of Object.entries(WAYS)) {
  await check(`${name} serves, and origins and admit apply`, async () => {
    const [errors, asked] = [[], []];
    const { server, address, hasPages, isLate, close } = await serve({
      origins: ["https://good.example"],
      onError: (error) => errors.push(error.message),
      async admit(from, request) {
        asked.push(from);
        await new Promise((resolve) => setTimeout(resolve, 20));
        return request.headers.get("cookie") !== "user=banned";
      },
    });
    await exercise(await rpc.connect(address, { ...client, WebSocket }));
    await exercise(await rpc.connect(new WebSocket(address), client));
    if (globalThis.WebSocket) await exercise(await rpc.connect(address, client));
    assert.equal(asked.length, globalThis.WebSocket ? 3 : 2);
    assert.match(asked[0], /^ws:\/\/127\.0\.0\.1:\d+$/);

    const refusal = isLate ? 4403 : 403;
    assert.equal(await knock(address, "Origin: https://evil.example", isLate), refusal);
    assert.equal(await knock(address, "Cookie: user=banned", isLate), refusal);
    assert.equal(await knock(address, "Origin: https://good.example"), 101);
    assert.match(errors[0], /"https:\/\/evil.example".*origins/);
    const own = await knock(address, `Origin: http://${new URL(address).host}`);
    assert.equal(own, hasPages ? 101 : 403);
    assert([400, refusal].includes(await knock(address, "Cookie: a", isLate, "[")));
    await server.close();
    close?.();
  });

  await check(`${name} drains when it closes, and hears a code and a reason`, async () => {
    const { server, address, close } = await serve({});
    const socket = new WebSocket(address);
    await (await rpc.connect(socket)).call("echo");
    const [peer] = server.peers;
    socket.close(4001, "logged out");
    assert.deepEqual((await peer.closed).data, [4001, "logged out"]);

    let closing;
    const name = () => {
      closing = server.close();
      return new Promise((resolve) => setTimeout(resolve, 100, "late"));
    };
    const session = await rpc.connect(address, { WebSocket, handlers: { name } });
    assert.equal(await session.call("back"), "late");
    await closing;
    assert.equal(await session.closed, undefined);
    close?.();
  });
}

await check("the user's verifyClient still has its say", async () => {
  const allows = ({ req }) => req.headers.cookie === "user=known";
  for (const verifyClient of [allows, (info, done) => done(allows(info))]) {
    const sockets = new WebSocketServer({ host: HOST, port: 0, verifyClient });
    const server = await rpc.listen(sockets, handlers);
    assert.equal(await knock(server.address, "Cookie: user=other"), 401);
    assert.equal(await knock(server.address, "Cookie: user=known"), 101);
    await server.close();
  }
});

await check("a verifyClient that fails is reported, and ends only its request", async () => {
  const fail = () => {
    throw new Error("a bug");
  };
  for (const verifyClient of [fail, (_info, _done) => Promise.reject(new Error("a bug"))]) {
    const errors = [];
    const sockets = new WebSocketServer({ host: HOST, port: 0, verifyClient });
    const server = await rpc.listen(sockets, handlers, { onError: (error) => errors.push(error) });
    await assert.rejects(rpc.connect(server.address, { WebSocket }), rpc.ConnectionRefusedError);
    assert.deepEqual(errors.map(String), ["Error: a bug"]);
    await server.close();
  }
});

await check("no client's error has the query", async () => {
  const sockets = new WebSocketServer({ host: HOST, port: 0 });
  const server = await rpc.listen(sockets, handlers, { admit: () => false });
  const isSilent = (error) => !inspect(error, { depth: 10, showHidden: true }).includes("hunter2");
  for (const Class of [WebSocket, globalThis.WebSocket]) {
    for (const address of [server.address, "ws://[:::]:1/"]) {
      const connecting = rpc.connect(`${address}?a=b c&token=hunter2`, { WebSocket: Class });
      await assert.rejects(connecting, isSilent);
    }
  }
  await server.close();
});

if (!Bun) {
  await check("batches pass a small maxPayload, and a message over it is reported", async () => {
    const errors = [];
    const sockets = new WebSocketServer({ host: HOST, port: 0, maxPayload: 32_768 });
    const server = await rpc.listen(sockets, handlers, { onError: (error) => errors.push(error) });
    const session = await rpc.connect(server.address, { WebSocket });
    const texts = Array(100).fill("x".repeat(1000));
    assert.deepEqual(await Promise.all(texts.map((text) => session.call("echo", text))), texts);
    const [peer] = server.peers;
    await assert.rejects(session.call("echo", "x".repeat(40_000)), /1009.*maxPayload/);
    await peer.closed;
    assert.match(String(errors[0]), /^LimitError.*maxPayload/);
    await server.close();
  });
}

for (const name of Bun ? ["an address, on Bun", "the user's Bun.serve"] : []) {
  await check(`${name} takes a WebSocket message up to maxMessageBytes`, async () => {
    const request = pack([0, 1, "echo", [1, new Uint8Array(17 << 20)]]);
    for (const maxMessageBytes of [undefined, 100_000]) {
      const onError = Promise.withResolvers();
      const options = { codec: { maxMessageBytes }, onError: onError.resolve };
      const { server, address, close } = await WAYS[name](options);
      const socket = new WebSocket(address).on("error", () => {});
      await once(socket, "open");
      socket.send(request);
      if (maxMessageBytes) assert.match(String(await onError.promise), /^LimitError.*maxMessageB/);
      else assert.deepEqual(unpack((await once(socket, "message"))[0]), [1, 1, null, 1]);
      await server.close();
      close?.();
    }
  });
}

await check("a port in use, and a server that is gone, are typed errors", async () => {
  const server = await rpc.listen(new WebSocketServer({ host: HOST, port: 0 }), handlers);
  const { address } = server;
  const port = Number(new URL(address).port);
  await assert.rejects(rpc.listen(new WebSocketServer({ host: HOST, port }), {}), rpc.AddressError);
  await server.close();
  await assert.rejects(rpc.connect(address, { WebSocket }), rpc.ConnectionRefusedError);
  await assert.rejects(rpc.connect(new WebSocket(address)), rpc.ConnectionRefusedError);
});

if (!Bun) {
  await check("the constructor gets the option tls", async () => {
    const https = createSecureServer({ cert, key, ca, requestCert: true });
    const server = await rpc.listen(new WebSocketServer({ server: https }), handlers);
    await listening(https);
    await assert.rejects(rpc.connect(server.address, { WebSocket }), rpc.TransportError);
    await exercise(
      await rpc.connect(server.address, { ...client, WebSocket, tls: { cert, key, ca } }),
    );
    await server.close();
    https.close();
  });
}

if (!Bun && !globalThis.Deno) {
  await check("what Node lacks is an error that names the package", async () => {
    const refusal = { name: "AddressError", message: /package "ws"/ };
    await assert.rejects(rpc.listen("ws://:0", {}), refusal);
    if (!globalThis.WebSocket) await assert.rejects(rpc.connect("ws://:1"), refusal);
  });
}

console.log("done");
