/** How the ends of the suite of promises meet over NATS, whichever protocol they speak. */

import { nats, type NatsConnectionLike } from "@packbus/packbus/nats";
import type { Kit, Transport } from "../promises/transport.ts";

interface Client {
  connect(options: { servers: string }): Promise<NatsConnectionLike & { close(): Promise<void> }>;
}

/** The suite installs the packages that a transport's own file names, so that file loads the client. */
export function overNats(load: () => Promise<Client>): Omit<Transport, "name"> {
  const target = async ({ started, path, defer }: Kit) => {
    const connection = await (await load()).connect({ servers: started });
    defer(() => connection.close());
    return nats(connection, `link${path.replace(/\W/g, "_")}`);
  };
  return {
    needs: ["nats-server"],
    start: async () => (await import(new URL("nats_server.ts", import.meta.url).href)).natsServer(),
    listen: async (kit) => kit.listen(await target(kit)),
    dial: async (kit) => kit.connect(await target(kit)),
  };
}
