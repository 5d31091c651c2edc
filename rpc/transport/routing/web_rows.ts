/** The rows that every entry point has. Each entry point says how their transports load. */

import type { WebSocketLike } from "../target.ts";
import type { Row, Shape, Transports } from "../transport.ts";
import { EventBuffer } from "./event_buffer.ts";

type Load = Row["load"];
type LoadScheme = Row<string>["load"];

export function bufferWebSocket(socket: WebSocketLike): EventBuffer {
  socket.binaryType = "arraybuffer";
  return new EventBuffer(socket, ["open", "message", "error", "close"]);
}

export function bufferPort(port: object): EventBuffer {
  if (!("terminate" in port)) return new EventBuffer(port, ["message", "messageerror", "close"]);
  return new EventBuffer(port, ["message", "messageerror", "error"], (type, event) => {
    // A Web Worker's error, unless it is marked as handled, would end a Deno parent.
    if (type === "error") (event as Event).preventDefault?.();
  });
}

export function webSchemes(webSocket: LoadScheme, http: LoadScheme): Transports["schemes"] {
  return {
    ws: { network: true, dials: ["WebSocket"], listens: [], load: webSocket },
    wss: { network: true, dials: ["WebSocket", "tls"], listens: ["tls"], load: webSocket },
    http: { network: true, dials: ["fetch"], listens: [], load: http },
    https: { network: true, dials: ["fetch"], listens: ["tls"], load: http },
  };
}

export function webShapes(port: Load, webSocket: Load): Shape[] {
  return [{
    name: "port:",
    // A ServiceWorker posts its answers elsewhere.
    fits: (object) => object.postMessage && object.addEventListener && !object.scriptURL,
    buffer: bufferPort,
    load: port,
  }, {
    name: "port:",
    fits: (object) => object.postMessage && object.on,
    buffer: (thread) =>
      new EventBuffer(thread, ["message", "messageerror", "error", "exit", "close"]),
    load: port,
  }, {
    name: "port:",
    fits: (object) => Object(object.port).postMessage,
    buffer: (worker: { port: object }) => bufferPort(worker.port),
    load: port,
  }, {
    name: "ws:",
    fits: (object) => object.send && object.addEventListener && "binaryType" in object,
    network: true,
    buffer: bufferWebSocket,
    load: webSocket,
  }];
}
