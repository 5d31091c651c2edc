/** Uses the example server's objects: `deno run -A examples/bus_client.ts [ADDRESS]` */

import { connect } from "@packbus/packbus/bus";
import type { Counters } from "./bus_server.ts";

await using connection = await connect(Deno.args[0]);
using counter = await connection.get<Counters>("counters").create();

await counter.watch((count) => console.log("The server says that it is now", count));
await counter.increment(3);
for await (const left of counter.countdown()) console.log(left);
