/** The table of transports. Each loads when it is first used, so a page never loads sockets. */

import { HeldEvents } from "./held_events.ts";
import type { Port, StreamPair } from "./target.ts";
import type { Row } from "./transport.ts";

export const ADDRESS_FORMS =
  "tcp://host:port, unix:///path, udp://host:port, tls://host:port or ws://host:port/path";
export const OBJECT_FORMS = "{ readable, writable } or a MessagePort";

const tcp = () => import("./tcp.ts");
const webSocket = () => import("./web_socket.ts");

/** Addresses, by their scheme. Any of them can be dialled again. */
export const SCHEMES: Record<string, Row<string>> = {
  tcp: { network: true, listens: [], load: tcp },
  tls: { network: true, dials: ["tls"], listens: ["tls", "tls.ca"], load: tcp },
  unix: { listens: [], load: () => import("./unix.ts") },
  udp: { network: true, lossy: true, listens: [], load: () => import("./udp.ts") },
  ws: { network: true, dials: ["WebSocket"], listens: [], load: webSocket },
  wss: { network: true, dials: ["WebSocket", "tls"], listens: ["tls"], load: webSocket },
};

/** A kind of object: the members by which it is known, and the `remoteAddress` of its link. */
type Shape<T> = [members: string[], name: string, row: Row<T>];

/** Objects. The first shape that fits is taken. */
export const SHAPES: Shape<never>[] = [
  [["postMessage", "addEventListener"], "port:", {
    hold: (port) => new HeldEvents(port, ["message", "close"]),
    load: () => import("./message_port.ts"),
  }] satisfies Shape<Port>,
  [["readable", "writable"], "stream:", {
    load: () => import("./streams.ts"),
  }] satisfies Shape<StreamPair>,
];
