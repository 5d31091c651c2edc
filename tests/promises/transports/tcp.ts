/** TCP sockets. */

import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "`tcp://`",
  listen: ({ listen }) => listen("tcp://127.0.0.1:0"),
});
