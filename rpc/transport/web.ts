/** The door for an entry point for pages, workers and edge runtimes. It loads nothing on demand. */

import { AddressError } from "./errors.ts";
import { dial as dialHttp } from "./http/dial.ts";
import { dial as dialPort, portLink } from "./ports/message_port.ts";
import { webSchemes, webShapes } from "./routing/web_rows.ts";
import type { Transports } from "./transport.ts";
import { accept, fetch, handle, upgrade } from "./web_handlers.ts";
import { dial } from "./web_socket/dial.ts";

const IMPORT_BUS = "import from @packbus/packbus/bus";

function listen(): never {
  throw new AddressError(
    `Cannot listen on an address here: use server.fetch or server.accept, or ${IMPORT_BUS}`,
  );
}

function webTransports(loadWebServer?: Transports["loadWebServer"]): Transports {
  const webSocket = () => ({ dial, listen });
  return {
    schemes: webSchemes(webSocket, () => ({ dial: dialHttp, listen })),
    shapes: webShapes(() => ({ dial: dialPort }), webSocket),
    addressForms: `a whole address with ws://, wss://, http:// or https://, or ${IMPORT_BUS}`,
    objectForms:
      `a WebSocket, a MessagePort, a Worker or frame(window, { origin }), or ${IMPORT_BUS}`,
    loadPorts: () => ({ portLink }),
    loadWebServer,
  };
}

export const WEB_TRANSPORTS: Transports = /* @__PURE__ */ webTransports(
  () => Promise.resolve({ accept, fetch, handle, upgrade }),
);

/** The same without what only a server needs, which a bundle that only dials then leaves out. */
export const WEB_CLIENT_TRANSPORTS: Transports = /* @__PURE__ */ webTransports();
