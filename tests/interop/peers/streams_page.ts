/** Sends and takes streams in a page, and leaves a promise of what it saw in `outcome`. */

import { connectionOf, release, withOptions, wrap } from "../../../bus/mod.ts";
import type { Store } from "../streams_browser_test.ts";

async function run(): Promise<string> {
  const store = await wrap<Store>(`ws://${location.host}/bus`);
  const file = new File([new Uint8Array(3_000_000).map((_, index) => index % 251)], "a");
  const uploaded = await store.upload(file.stream());
  const bytes = await new Response(await store.download()).bytes();
  const isIntact = bytes.length === file.size && bytes.every((byte, index) => byte === index % 251);

  await (await store.endless()).cancel("enough");
  const cancelled = await store.ending();
  release(await store.endless());
  const released = await store.ending();

  let sum = 0;
  for await (const n of withOptions(store, { readAhead: 64 }).count(1000)) sum += n;
  const lines: string[] = [];
  await store.fill(new WritableStream<string>({ write: (line) => void lines.push(line) }));

  const reader = (await store.endless()).getReader();
  await connectionOf(store).close();
  const cut = await reader.read().catch((error) => error.name);
  return JSON.stringify({ uploaded, isIntact, cancelled, released, sum, lines, cut });
}

Object.assign(globalThis, { outcome: run().catch(String) });
