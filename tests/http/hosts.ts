/** The two kinds of HTTP server that a packbus server is mounted on, and a `fetch` that counts. */

import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import type { Server } from "../../rpc/mod.ts";

export type Host = AsyncDisposable & { url: string };
type Mounted = Pick<Server<unknown>, "fetch" | "handle">;

export function onDenoServe(handler: Deno.ServeHandler): Host {
  const http = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
  return {
    url: `http://127.0.0.1:${http.addr.port}/api`,
    [Symbol.asyncDispose]: () => http.shutdown(),
  };
}

export async function onNodeHttp(handler: RequestListener): Promise<Host> {
  const http = createServer(handler);
  await new Promise<void>((resolve) => http.listen(0, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${(http.address() as AddressInfo).port}/api`,
    [Symbol.asyncDispose]: () =>
      new Promise((resolve) => http.close(() => resolve()).closeAllConnections()),
  };
}

/** A test that runs once with `server.fetch`, and once with `server.handle`. */
export function testOnBoth(
  name: string,
  body: (mount: (server: Mounted) => Promise<Host>) => Promise<void>,
): void {
  Deno.test(`${name} (fetch)`, () => body((server) => Promise.resolve(onDenoServe(server.fetch))));
  Deno.test(`${name} (handle)`, () => body((server) => onNodeHttp(server.handle)));
}

export function countingFetch() {
  const counting = (url: string, init: RequestInit) => {
    counting.count++;
    return fetch(url, init);
  };
  counting.count = 0;
  return counting;
}
