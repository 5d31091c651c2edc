// An instance of "math" for RPC and the bus, at the NATS server given. It calls itself, prints the
// results, and ends by itself after SIGTERM.

import process from "node:process";
import { connect as connectToNats } from "@nats-io/transport-node";
import { expose, wrap } from "@packbus/packbus/bus";
import { nats } from "@packbus/packbus/nats";
import { connect, listen } from "@packbus/packbus/rpc";

const connection = await connectToNats({ servers: process.argv[2] });
const math = nats(connection, "math");
const handlers = { note: (text) => console.log(text), gather: (value) => value };
const servers = [await listen(math, handlers), await expose(math, handlers)];
process.once("SIGTERM", async () => {
  await Promise.all(servers.map((server) => server.close()));
  await connection.close();
});

const session = await connect(math);
const api = await wrap(math);
console.log(await session.call("gather", "rpc"), await api.gather("bus"));
await session.close();
