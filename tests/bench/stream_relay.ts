/** A relay that adds to each round trip: MS PORT... It prints the port that leads to each one. */

import { acceptAll, dialSocket, writeAll } from "./sockets.ts";

const [roundTrip, ...ports] = Deno.args.map(Number);
/** Like a long link, it holds only so much. */
const CAPACITY = 32 << 20;

async function carry(from: Deno.TcpConn, to: Deno.TcpConn): Promise<void> {
  const buffer = new Uint8Array(1 << 20);
  let written = Promise.resolve(), held = 0;
  for (let size; (size = await from.read(buffer)) !== null;) {
    const bytes = buffer.slice(0, size);
    const due = new Promise((resolve) => setTimeout(resolve, roundTrip! / 2));
    written = written.then(() => due).then(() => writeAll(to, bytes)).catch(() => {})
      .then(() => void (held -= bytes.length));
    if ((held += size) > CAPACITY) await written;
  }
}

console.log(JSON.stringify(ports.map((port) =>
  acceptAll(async (client) => {
    const server = await dialSocket(port);
    await Promise.all([carry(client, server), carry(server, client)]);
  })
)));
await Deno.stdin.read(new Uint8Array(1));
Deno.exit();
