/** Serves RPC in a Web Worker. */

import { listen } from "../../rpc/mod.ts";

await listen(self as unknown as MessagePort, {
  echo: (value: unknown) => value,
  crash: () =>
    new Promise(() =>
      setTimeout(() => {
        throw new RangeError("out of cheese");
      })
    ),
});
