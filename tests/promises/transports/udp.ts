/** UDP datagrams. */

import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "`udp://`",
  isLossy: true,
  cannot: {
    order: "The network may lose, double or reorder a datagram",
    backpressure:
      "A receiver cannot hold a sender back, and the system drops what it has no room for",
    flush: "A datagram that was sent may never arrive",
    "close with a reason": "Nothing tells the peer of a close. Its calls time out",
  },
  listen: ({ listen }) => listen("udp://127.0.0.1:0"),
});
