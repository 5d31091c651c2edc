// deno-lint-ignore-file no-import-prefix
/** The server and the client of the package `ws`. */

import type { WebSocketServerLike } from "@packbus/packbus/rpc";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "The package `ws`",
  async listen({ listen }) {
    const { WebSocketServer } = await import("npm:ws@8.23.4");
    return await listen(new WebSocketServer({ host: "127.0.0.1", port: 0 }) as WebSocketServerLike);
  },
  async dial({ connect, address }) {
    const { WebSocket } = await import("npm:ws@8.23.4");
    return await connect(address, { WebSocket });
  },
});
