/** The table of transports. Each loads when it is first used, so a page never loads sockets. */

import { HeldEvents } from "./held_events.ts";
import type { WebSocketLike } from "./target.ts";
import type { Row } from "./transport.ts";

export const ADDRESS_FORMS =
  "tcp://host:port, unix:///path, shm:///path, udp://host:port, tls://host:port or ws://host:port/path";
export const OBJECT_FORMS = "a WebSocket, a WebSocketServer, a MessagePort, a Worker, " +
  "a forked process, a Node Duplex or unlocked web streams as { readable, writable }";

const tcp = () => import("./tcp.ts");
const port = () => import("./message_port.ts");
const webSocket = () => import("./web_socket/mod.ts");

/** Addresses, by their scheme. Any of them can be dialled again. */
export const SCHEMES: Record<string, Row<string>> = {
  tcp: { network: true, listens: [], load: tcp },
  tls: { network: true, dials: ["tls"], listens: ["tls", "tls.ca"], load: tcp },
  unix: { listens: [], load: () => import("./unix.ts") },
  shm: { dials: ["ffi"], listens: ["ffi"], load: () => import("./shm/mod.ts") },
  udp: { network: true, lossy: true, listens: [], load: () => import("./udp.ts") },
  ws: { network: true, dials: ["WebSocket"], listens: [], load: webSocket },
  wss: { network: true, dials: ["WebSocket", "tls"], listens: ["tls"], load: webSocket },
};

type Members = Record<string, { locked?: boolean; (): void } | undefined>;

export function holdWebSocket(socket: WebSocketLike): HeldEvents {
  socket.binaryType = "arraybuffer";
  return new HeldEvents(socket, ["open", "message", "error", "close"]);
}

/** Objects: the `remoteAddress` of such a link, and how to know one. The first that fits is taken. */
export const SHAPES: [name: string, fits: (object: Members) => unknown, row: Row][] = [
  ["port:", (object) => object.postMessage && object.addEventListener, {
    // A Web Worker's error, unless it is marked as handled, would end a Deno parent.
    hold: (target: Members) =>
      new HeldEvents(
        target,
        ["message", target.terminate ? "error" : "close"],
        (type, event) => type === "error" && (event as Event).preventDefault?.(),
      ),
    load: port,
  }],
  ["port:", (object) => object.postMessage && object.on, {
    hold: (thread) => new HeldEvents(thread, ["message", "error", "exit"]),
    load: port,
  }],
  ["ws:", (object) => object.send && object.addEventListener && "binaryType" in object, {
    network: true,
    hold: holdWebSocket,
    load: webSocket,
  }],
  ["a WebSocketServer", (object) => object.handleUpgrade && object.options, {
    network: true,
    listens: [],
    hold: (server) =>
      new HeldEvents(
        server,
        ["connection", "listening", "error"],
        (_type, socket) => (socket as Members | undefined)?.pause?.(),
      ),
    load: () => import("./web_socket/node_server.ts"),
  }],
  ["process:", (object) => object.send && object.disconnect && object.on, {
    hold: (peer) => new HeldEvents(peer, ["message", "disconnect", "error", "exit"]),
    load: () => import("./forked_process.ts"),
  }],
  ["stream:", (object) => object.pipe && object.write && object.read, {
    hold: (stream: Members) => (stream.pause!(), new HeldEvents(stream, ["error"])),
    load: () => import("./node_stream.ts"),
  }],
  [
    "stream:",
    ({ readable, writable }) => readable?.locked === false && writable?.locked === false,
    {
      load: () => import("./streams.ts"),
    },
  ],
];
