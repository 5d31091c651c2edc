/** Serves RPC in a Web Worker. */

import { listen } from "../../rpc/mod.ts";

// As a worker that first opens a database. The first calls arrive meanwhile.
await new Promise((resolve) => setTimeout(resolve, 20));
await listen(self as unknown as MessagePort, {
  echo: (value: unknown) => value,
  crash: () =>
    new Promise(() =>
      setTimeout(() => {
        throw new RangeError("out of cheese");
      })
    ),
});
