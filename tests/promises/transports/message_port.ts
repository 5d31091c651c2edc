/** A `MessagePort` whose other end was handed to a thread. */

import { MessageChannel, Worker, workerData } from "node:worker_threads";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "`MessagePort`",
  startsPeer: true,
  listen: ({ listen }) => listen(workerData),
  dial({ connect, defer, peer: { script, argument } }) {
    const { port1, port2 } = new MessageChannel();
    const worker = new Worker(script, {
      argv: [argument],
      workerData: port2,
      transferList: [port2],
    });
    worker.on("error", () => {});
    defer(() => worker.terminate());
    return connect(port1 as unknown as MessagePort);
  },
});
