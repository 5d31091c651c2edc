/** The door for an entry point that has every transport. Each loads when it is first used. */

import { useFastPaths } from "../../codec/internal.ts";
import { EventBuffer } from "./routing/event_buffer.ts";
import { webSchemes, webShapes } from "./routing/web_rows.ts";
import { AsyncContext } from "./runtime/async_context.ts";
import { builtin } from "./runtime/builtin.ts";
import type { Shape, Transports } from "./transport.ts";

export { spawn, stdio, webStreams } from "./runtime/stdio.ts";
export { builtin };

type Pausable = { pause(): void };

const ports = () => import("./ports/message_port.ts");
const tcp = () => import("./sockets/tcp.ts");
const webSocket = () => import("./web_socket/mod.ts");

const OTHER_SHAPES: Shape[] = [{
  name: "a WebSocketServer",
  fits: (object) => object.handleUpgrade && object.options,
  network: true,
  listens: [],
  buffer: (server) =>
    new EventBuffer(server, ["connection", "listening", "error"], (type, socket) => {
      if (type === "connection") (socket as Partial<Pausable>).pause?.();
    }),
  load: () => import("./web_socket/node_server.ts"),
}, {
  name: "process:",
  fits: (object) => object.send && object.disconnect && object.on,
  buffer: (peer) => new EventBuffer(peer, ["message", "disconnect", "error", "exit"]),
  load: () => import("./ports/forked_process.ts"),
}, {
  name: "stream:",
  fits: (object) => object.pipe && object.write && object.read,
  buffer(stream: Pausable): EventBuffer {
    stream.pause();
    return new EventBuffer(stream, ["error"]);
  },
  load: () => import("./streams/node_stream.ts"),
}, {
  name: "stream:",
  fits: ({ readable, writable }) =>
    Object(readable).locked === false && Object(writable).locked === false,
  load: () => import("./streams/web_streams.ts"),
}];

function allTransports(): Transports {
  AsyncContext.loadModule = builtin;
  // An entry point that can afford every transport can afford these too.
  useFastPaths();
  return {
    schemes: {
      tcp: { network: true, listens: [], load: tcp },
      tls: { network: true, dials: ["tls"], listens: ["tls", "tls.ca"], load: tcp },
      unix: { listens: [], load: () => import("./sockets/unix.ts") },
      shm: { dials: ["ffi"], listens: ["ffi"], load: () => import("./shm/mod.ts") },
      udp: { network: true, lossy: true, listens: [], load: () => import("./sockets/udp.ts") },
      ...webSchemes(webSocket, () => import("./http/mod.ts")),
    },
    shapes: [...webShapes(ports, webSocket), ...OTHER_SHAPES],
    addressForms: "tcp://host:port, unix:///path, shm:///path, udp://host:port, " +
      "tls://host:port, ws://host:port/path or http://host:port/path",
    objectForms: "a WebSocket, a WebSocketServer, a MessagePort, a Worker, a forked process, " +
      "a Node Duplex or unlocked web streams as { readable, writable }",
    loadPorts: ports,
    loadWebServer: () => import("./web_handlers.ts"),
  };
}

export const ALL_TRANSPORTS: Transports = /* @__PURE__ */ allTransports();
