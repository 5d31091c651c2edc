/** A child's standard streams, which are a pair of web streams. */

import { spawn, stdio } from "@packbus/packbus/rpc";
import { fileURLToPath } from "node:url";
import { transport } from "../transport.ts";

const STAYS_OPEN =
  "Deno cannot close its standard output, so the parent hears nothing until the child exits";

export default transport(import.meta.url, {
  name: "`spawn` and `stdio`",
  startsPeer: true,
  cannotOn: { Deno: { admit: STAYS_OPEN, "close with a reason": STAYS_OPEN } },
  // No runtime really closes a process's standard streams before it exits.
  listen: ({ listen, endWithLink }) => (endWithLink(), listen(stdio())),
  async dial({ connect, peer: { runner: [command, ...flags], script, argument } }) {
    return connect(await spawn(command!, [...flags, fileURLToPath(script), argument]));
  },
});
