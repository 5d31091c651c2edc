/** Calls by POST, to `node:http`. */

import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "HTTP",
  hasRequests: true,
  cannot: {
    order: "Only the calls of one turn keep their order. Requests may overtake each other",
    backpressure: "A request is taken whole, or refused. Only a response holds its sender back",
  },
  listen: ({ listen }) => listen("http://127.0.0.1:0/a"),
});
