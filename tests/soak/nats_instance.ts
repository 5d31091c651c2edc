/** An instance for the soak: SERVERS LOG. It writes down each call before it answers. */

import { Buffer } from "node:buffer";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { client, subscriptionsOf } from "../interop/nats_world.ts";

const [servers, path] = Deno.args as [string, string];
using log = Deno.openSync(path, { create: true, append: true });
const service = {
  async work(call: number, ballast: Uint8Array): Promise<number[]> {
    log.writeSync(Buffer.from(`${call}\n`));
    await new Promise((resolve) => setTimeout(resolve, call % 7));
    return [call, ballast.length];
  },
};
export type Service = typeof service;

const connection = await client.connect({
  servers: servers.split(","),
  ...{ noRandomize: true, reconnectTimeWait: 50, maxReconnectAttempts: -1 },
});
const target = nats(connection, "soak");
const both = [await rpc.listen(target, service), await bus.expose(target, service)];
console.log("ready");

// Any line says to stop.
await Deno.stdin.read(new Uint8Array(8));
await Promise.all(both.map((server) => server.close()));
console.log(JSON.stringify([subscriptionsOf(connection), ...both.map(({ peers }) => peers.size)]));
await connection.close();
