/** A child's standard streams, which are a pair of web streams. */

import { spawn, stdio } from "@packbus/packbus/rpc";
import { fileURLToPath } from "node:url";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "`spawn` and `stdio`",
  startsPeer: true,
  // No runtime really closes a process's standard streams before it exits.
  listen: ({ listen, endWithLink }) => (endWithLink(), listen(stdio())),
  async dial({ connect, peer: { runner: [command, ...flags], script, argument } }) {
    return connect(await spawn(command!, [...flags, fileURLToPath(script), argument]));
  },
});
