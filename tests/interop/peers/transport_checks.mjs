// What the scripts that check targets share. Each must exit by itself, which shows that nothing is left.
import assert from "node:assert/strict";
import process from "node:process";
import * as rpc from "@packbus/packbus/rpc";

export const handlers = {
  echo: (value) => value,
  back: () => rpc.currentCall().session.call("name"),
};
export const client = { handlers: { name: () => "client" } };

/** Calls both ways, with more than any window or buffer holds. */
export async function exercise(session) {
  const blob = new Uint8Array(3 << 20).map((_, index) => index % 251);
  const [one, copy, name] = await Promise.all([
    session.call("echo", 1),
    session.call("echo", blob),
    session.call("back"),
  ]);
  assert.deepEqual([one, name, copy.length], [1, "client", blob.length]);
  assert(copy.every((byte, index) => byte === blob[index]));
  await session.close();
  assert.equal(await session.closed, undefined);
}

export async function check(name, body) {
  const timer = setTimeout(() => (console.error(`Stuck: ${name}`), process.exit(1)), 30_000);
  try {
    await body();
  } catch (error) {
    console.error(`Failed: ${name}`, error);
    process.exit(1);
  }
  clearTimeout(timer);
}
