/**
 * Pours numbered messages through shared memory until it is killed: `listen|connect ADDRESS SEED`.
 * After each flush it notes, in a file beside the socket, how many have left it.
 */

import * as rpc from "../../rpc/mod.ts";
import { seeded } from "../support/random.ts";

const [role, address, seed] = Deno.args as [string, string, string];
const tally = Deno.openSync(`${address.slice("shm://".length)}.tally`, { write: true });
const random = seeded(Number(seed));

async function pour(session: rpc.Session): Promise<void> {
  for (let index = 0;; index++) {
    // Most of the time goes into messages that are larger than the ring.
    session.notify("take", index, new Uint8Array(random(2 ** (1 + random(21)))).fill(index));
    await session.flush();
    tally.seekSync(0, Deno.SeekMode.Start);
    tally.writeSync(new Uint8Array(Uint32Array.of(index + 1).buffer));
  }
}

if (role === "connect") await pour(await rpc.connect(address));
else {
  const server = await rpc.listen(address, { pour: () => pour([...server.peers][0]!) });
  console.log("ready");
}
