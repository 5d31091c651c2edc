/** A Node `Duplex`: here a socket that the user made. */

import { once } from "node:events";
import { connect as dial, createServer } from "node:net";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "Node `Duplex`",
  async listen({ listen, path, defer }) {
    const server = await listen([]);
    const sockets = createServer((socket) => server.accept(socket));
    await once(sockets.listen(path), "listening");
    defer(() => sockets.close());
    return { address: path };
  },
  dial: ({ connect, address }) => connect(dial(address)),
});
