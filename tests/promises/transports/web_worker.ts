/** A Web Worker and its `self`. */

import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "Web Worker",
  runtimes: ["Deno"],
  startsPeer: true,
  listen: ({ listen }) => listen(self as unknown as Worker),
  dial({ connect, defer, peer: { script, argument } }) {
    const worker = new Worker(`${script}?launch=${encodeURIComponent(argument)}`, {
      type: "module",
    });
    defer(() => worker.terminate());
    return connect(worker);
  },
});
