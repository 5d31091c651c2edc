/** What the tests of `shm://` share: an address, bare links, and a look at this process's memory. */

import { concat } from "@std/bytes";
import { Slab } from "../../codec/internal.ts";
import { ALL_TRANSPORTS } from "../../rpc/transport/all.ts";
import type { Acceptor, Link, Receiver } from "../../rpc/transport/internal.ts";
import * as shm from "../../rpc/transport/shm/mod.ts";
import { until } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";

export function test(name: string, fn: () => Promise<void>): void {
  Deno.test({ name, fn, ignore: Deno.build.os !== "linux" });
}

export function place() {
  const dir = tempDir();
  const path = `${dir.path}/socket`;
  return { ...dir, folder: dir.path, path, address: `shm://${path}`, plain: `unix://${path}` };
}

/** The rings that this process has mapped. */
export function mappings(): string[] {
  return Deno.readTextFileSync("/proc/self/maps").match(/memfd:packbus-\w+/g) ?? [];
}

/** Keeps what a link delivers. */
export function receiver(onData?: () => void) {
  const chunks: Uint8Array[] = [];
  const ended = Promise.withResolvers<unknown>();
  const own: Pick<Receiver, "data" | "end"> = {
    data(chunk, size) {
      chunks.push((chunk instanceof Slab ? chunk.bytes : chunk).slice(0, size));
      onData?.();
    },
    end: ended.resolve,
  };
  const bytes = () => chunks.length === 1 ? chunks[0]! : chunks[0] = concat(chunks.splice(0));
  return { ...own as Receiver, bytes, ended: ended.promise };
}

/** Two links that have moved to shared memory, and have no receivers yet. */
export async function links() {
  await using stack = new AsyncDisposableStack();
  const { address } = stack.use(place());
  const options = { protocol: "rpc", transports: ALL_TRANSPORTS } as const;
  let server!: Link, heard: Receiver;
  const accept = (link: Link) => {
    // Only a link that has started hears the question.
    link.start({ data: (...args) => heard.data(...args), end: (e) => heard?.end(e) } as Receiver);
    server = Object.assign(link, { start: (own: Receiver) => void (heard = own) });
  };
  const listener = await shm.listen(address, options, { accept } as Acceptor);
  stack.defer(async () => {
    await listener.stop();
    await listener.close?.();
  });
  const client = await shm.dial(address, options, new AbortController().signal);
  await until(() => server.remoteAddress === address);
  stack.defer(async () => void await Promise.all([client.close(), server.close()]));
  return Object.assign(stack.move(), { client, server });
}
