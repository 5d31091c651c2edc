/** A MessagePack-RPC server: `deno run --allow-net examples/rpc_server.ts [ADDRESS]` */

import { ArgumentError, currentCall, listen } from "@packbus/packbus/rpc";

export class Calculator {
  add(a: number, b: number): number {
    return a + b;
  }

  divide(a: number, b: number): number {
    if (b === 0) throw new ArgumentError("Cannot divide by zero");
    return a / b;
  }

  /** Tells its caller of each step on the way to the answer. */
  factorial(n: number): bigint {
    if (!(n <= 20)) throw new ArgumentError("Cannot fit a factorial above 20! in 64 bits");
    const { session } = currentCall();
    let product = 1n;
    for (let factor = 2; factor <= n; factor++) {
      product *= BigInt(factor);
      session.notify("progress", factor, n);
    }
    return product;
  }
}

if (import.meta.main) {
  const server = await listen(Deno.args[0] ?? "tcp://127.0.0.1:18800", new Calculator());
  console.log(`Listening on ${server.address}`);
  Deno.addSignalListener("SIGINT", () => server.close().then(() => Deno.exit()));
}
