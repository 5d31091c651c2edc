/** A forked child, and its `process`. */

import { fork } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "Forked child",
  startsPeer: true,
  listen: ({ listen }) => listen(process),
  dial: ({ connect, peer: { script, argument } }) =>
    connect(fork(fileURLToPath(script), [argument])),
});
