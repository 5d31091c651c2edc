/** What a server's link shows of its client: the request, and a verified certificate. */

import { assert, assertEquals } from "@std/assert";
import * as rpc from "../../rpc/mod.ts";
import { ALL_TRANSPORTS } from "../../rpc/transport/all.ts";
import { bind, type Link, routesFrom } from "../../rpc/transport/internal.ts";
import { recorder } from "../support/events.ts";
import { ca, identity } from "../support/tls.ts";

async function linkAt(address: string, query = "", tls?: rpc.TlsOptions): Promise<Link> {
  const links = recorder<Link>();
  const options = { protocol: "rpc", transports: ALL_TRANSPORTS, accepting: true, tls } as const;
  const listener = (await bind(routesFrom([address], options)[0]!, {
    accept: links,
    serve: links,
    admits: () => Promise.resolve(true),
    hasPlace: () => true,
    report() {},
  }))!;
  const session = await rpc.connect(listener.address + query, { tls: { ...identity, ca } });
  const link = await links.nth();
  await Promise.all([link.close(), session.close()]);
  await listener.stop();
  await listener.close?.();
  return link;
}

Deno.test("a WebSocket's request can be read after its upgrade", async () => {
  const { request } = await linkAt("ws://127.0.0.1:0/", "?a=1");
  assertEquals([new URL(request!.url).search, request!.headers.has("host")], ["?a=1", true]);
});

Deno.test("a client's certificate is shown only where it was verified", async () => {
  const { certificate } = await linkAt("tls://127.0.0.1:0", "", { ...identity, ca });
  assert(Object(certificate).subject);
  assertEquals((await linkAt("tls://127.0.0.1:0", "", identity)).certificate, undefined);
});
