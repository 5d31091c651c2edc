/** Notifies 90 times with 50 kB, closes, prints how that went, and exits at once. */

import { connect } from "../../rpc/mod.ts";

const session = await connect(Deno.args[0]!);
for (let count = 0; count < 90; count++) session.notify("take", new Uint8Array(50_000));
await session.flush();
await session.close({ timeout: Number(Deno.args[1]) });
console.log(String(await session.closed));
Deno.exit();
