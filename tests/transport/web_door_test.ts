/** The transports of an entry point for the web: what they reach, and what they refuse. */

import { assertEquals, assertRejects } from "@std/assert";
import * as rpc from "../../rpc/mod.ts";
import { bind, dial, routesFrom, routeTo } from "../../rpc/transport/internal.ts";
import { WEB_CLIENT_TRANSPORTS, WEB_TRANSPORTS } from "../../rpc/transport/web.ts";
import { output, repoPath } from "../support/processes.ts";

Deno.test("the doors for the web reach no dynamic import and no socket", async () => {
  type Module = { specifier: string; dependencies?: { isDynamic?: boolean }[] };
  for (const door of ["web.ts", "internal.ts"]) {
    const command = [Deno.execPath(), "info", "--json", repoPath(`rpc/transport/${door}`)];
    const files = (JSON.parse(await output(command)).modules as Module[])
      .map(({ specifier }) => specifier).filter((file) => file.includes("/rpc/transport/"));
    const isWrong = (file: string) =>
      /sockets\/|_server\.ts/.test(file) ||
      /(?<!typeof )\bimport\(/.test(Deno.readTextFileSync(new URL(file)));
    assertEquals(files.filter(isWrong), []);
  }
});

Deno.test("the web's transports dial a WebSocket, and name the entry point for the rest", async () => {
  await using server = await rpc.listen("ws://127.0.0.1:0", {});
  for (const transports of [WEB_TRANSPORTS, WEB_CLIENT_TRANSPORTS]) {
    const options = { protocol: "bus", transports } as const;
    const link = await dial(routeTo(server.address, options), 10_000);
    assertEquals(link.remoteAddress, server.address);
    await link.close();
    for (const target of ["tcp://127.0.0.1:1", "ws://127.0.0.1:0", new TransformStream()]) {
      const listen = async () => await bind(routesFrom([target], options)[0]!, undefined as never);
      await assertRejects(listen, rpc.AddressError, "@packbus/packbus/bus");
    }
  }
});
