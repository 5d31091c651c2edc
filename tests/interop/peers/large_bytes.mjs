/** Echoes large arrays by TCP, in both directions at once and under backpressure. */

import { deepStrictEqual } from "node:assert";
import { randomFillSync } from "node:crypto";
import { expose, wrap } from "@packbus/packbus/bus";

const server = await expose("tcp://127.0.0.1:0", {
  echo: (value) => value,
  bounce: (fn, value) => fn(value),
});
const clients = [await wrap(server.address), await wrap(server.address)];
const buffers = new Set();
const sizes = [10, 20_000, 65_536, 300_000, 3_000_000];
await Promise.all(Array.from({ length: 30 }, async (_, index) => {
  const size = sizes[index % sizes.length];
  const sent = randomFillSync(index % 4 === 0 ? Buffer.alloc(size) : new Uint8Array(size));
  const expected = Uint8Array.from(sent);
  const api = clients[index % 2];
  const answer = index % 3 === 0 ? api.bounce((value) => value, sent) : api.echo(sent);
  sent.fill(0);
  const got = await answer;
  deepStrictEqual([got.constructor, got.buffer.byteLength], [sent.constructor, size]);
  buffers.add(got.buffer);
  const moved = structuredClone(got.buffer, { transfer: [got.buffer] });
  deepStrictEqual([Buffer.compare(new Uint8Array(moved), expected), got.length], [0, 0]);
}));
await server.close();
console.log(`${buffers.size} arrays`);
