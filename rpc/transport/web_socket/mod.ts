/** The transport of ws:// and wss://. Only a server loads the part that listens. */

import type { Acceptor, Listener, TransportOptions } from "../transport.ts";

export { dial } from "./dial.ts";

export async function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  return (await import("./http_server.ts")).listen(text, options, acceptor);
}
