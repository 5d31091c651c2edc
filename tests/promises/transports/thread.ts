/** A worker of `node:worker_threads`, and its `parentPort`. */

import { parentPort, Worker } from "node:worker_threads";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "Worker thread",
  startsPeer: true,
  listen: ({ listen }) => listen(parentPort!),
  dial({ connect, defer, peer: { script, argument } }) {
    const worker = new Worker(script, { argv: [argument] });
    defer(() => worker.terminate());
    return connect(worker);
  },
});
