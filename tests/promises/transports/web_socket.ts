/** The runtime's own WebSockets, on a `ws://` address. */

import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "`ws://`",
  runtimes: ["Deno"],
  cannot: {
    backpressure:
      "The standard `WebSocket` cannot stop reading. Calls beyond `maxQueuedBytes` are refused, and notifications end the link",
  },
  listen: ({ listen }) => listen("ws://127.0.0.1:0/a"),
});
