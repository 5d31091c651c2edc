/** With Ruby, streams and read-ahead fall back to one item at a time. */

import { assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { basin, range, tap } from "../bus/streams_kit.ts";
import { output, repoPath, start, tempDir } from "../support/processes.ts";
import { RUBY, ruby, testsWith } from "./peers.ts";

const test = await testsWith("async-bus");

test("Ruby loops over our streams, and writes to them", async () => {
  using dir = tempDir();
  const sink = basin();
  const methods = { numbers: () => tap(3).stream, pair: () => [tap(3).stream, sink.stream] };
  await using _server = await bus.expose(`unix://${dir.path}/s`, methods);
  const script = repoPath("tests/interop/streams_client.rb");
  const got = JSON.parse(await output([RUBY, "-W0", script, `${dir.path}/s`]));
  assertEquals(got, { yielded: range(3), lent: range(3) });
  assertEquals([sink.items.seen, sink.ends.seen], [[0, 2, 4], ["closed"]]);
});

test("a loop over Ruby's yields ignores readAhead", async () => {
  using dir = tempDir();
  await using server = start(ruby("bus_server.rb", `${dir.path}/s`));
  await server.line();
  await using connection = await bus.connect(`unix://${dir.path}/s`, {
    reconnect: { minDelay: 5, maxAttempts: 12 },
    values: "exact",
    readAhead: 100,
  });
  const service = connection.get("service");
  const items = [];
  for await (const item of service.endless!()) if (items.push(item) === 4) break;
  assertEquals([items, await service.stopped!()], [range(4), true]);
});
