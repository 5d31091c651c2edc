/** The door for an entry point for pages, workers and edge runtimes. It loads nothing on demand. */

import { AddressError } from "./errors.ts";
import { dial as dialPort } from "./ports/message_port.ts";
import { webSchemes, webShapes } from "./routing/web_rows.ts";
import type { Transports } from "./transport.ts";
import { dial } from "./web_socket/dial.ts";
import { accept, upgrade } from "./web_socket/server.ts";

const IMPORT_BUS = "import from @packbus/packbus/bus";

function listen(): never {
  throw new AddressError(
    `Cannot listen on an address here: use server.upgrade or server.accept, or ${IMPORT_BUS}`,
  );
}

function webTransports(loadWebServer?: Transports["loadWebServer"]): Transports {
  const webSocket = () => ({ dial, listen });
  return {
    schemes: webSchemes(webSocket),
    shapes: webShapes(() => ({ dial: dialPort }), webSocket),
    addressForms: `ws://host:port/path or wss://host:port/path, or ${IMPORT_BUS}`,
    objectForms: `a WebSocket, a MessagePort or a Worker, or ${IMPORT_BUS}`,
    loadWebServer,
  };
}

export const WEB_TRANSPORTS: Transports = /* @__PURE__ */ webTransports(
  () => Promise.resolve({ accept, upgrade }),
);

/** The same without what only a server needs, which a bundle that only dials then leaves out. */
export const WEB_CLIENT_TRANSPORTS: Transports = /* @__PURE__ */ webTransports();
