/** Calls the example server: `deno run --allow-net examples/rpc_client.ts [ADDRESS]` */

import { connect } from "@packbus/packbus/rpc";
import type { Calculator } from "./rpc_server.ts";

await using session = await connect<Calculator>(Deno.args[0] ?? "tcp://127.0.0.1:18800", {
  handlers: {
    progress: (step: number, steps: number) => console.log("  step %d of %d", step, steps),
  },
});

console.log("1 + 2 =", await session.call("add", 1, 2));
console.log("4! =", await session.remote.factorial(4));
console.log("1 / 0 gives", await session.remote.divide(1, 0).catch((error: Error) => error.name));
