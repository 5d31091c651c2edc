/** One instance of the service "math". Run as many as you like: `deno run -A instance.ts NAME`. */

// deno-lint-ignore-file no-import-prefix
import { connect as connectToNats } from "npm:@nats-io/transport-node@3.4.0";
import { nats } from "@packbus/packbus/nats";
import { listen } from "@packbus/packbus/rpc";

const name = Deno.args[0] ?? `${Deno.pid}`;

const handlers = {
  async square(n: number): Promise<{ square: number; by: string }> {
    await new Promise((resolve) => setTimeout(resolve, 10));
    return { square: n * n, by: name };
  },
  announce: (text: string) => console.log(`${name} hears: ${text}`),
};
export type MathApi = typeof handlers;

const connection = await connectToNats({ servers: Deno.env.get("NATS_URL") ?? "127.0.0.1:4222" });
const server = await listen(nats(connection, "math"), handlers, { maxCallsInProgress: 16 });

Deno.addSignalListener("SIGTERM", async () => {
  // In this order, so that the last answers still have their way out.
  await server.close();
  await connection.close();
});
console.log(`${name} is ready`);
