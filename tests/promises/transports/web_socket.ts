// deno-lint-ignore-file no-import-prefix
/** The runtime's own WebSockets. Node has only the client, so there `ws` serves it. */

import type { WebSocketServerLike } from "@packbus/packbus/rpc";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "A runtime's own WebSocket",
  runtimes: ["Deno", "the newest Node", "Bun"],
  cannot: {
    backpressure:
      "It cannot stop reading. Beyond `maxQueuedBytes` it refuses calls, and notifications end the link",
  },
  async listen({ listen, runtime }) {
    if (runtime !== "the newest Node") return await listen("ws://127.0.0.1:0/a");
    const { WebSocketServer } = await import("npm:ws@8.23.4");
    return await listen(new WebSocketServer({ host: "127.0.0.1", port: 0 }) as WebSocketServerLike);
  },
});
