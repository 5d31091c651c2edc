/** The transport of http:// and https://. Only a server loads the part that listens. */

import type { Acceptor, Listener, TransportOptions } from "../transport.ts";

export { dial } from "./dial.ts";

export async function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  return (await import("./listen.ts")).listen(text, options, acceptor);
}
