/** With a peer that cannot pipeline, dependent calls wait here, to the same effect. */

// deno-lint-ignore-file no-explicit-any
import { assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { start, tempDir } from "../support/processes.ts";
import { ruby, testsWith } from "./peers.ts";
import { loadRelease } from "./release.ts";

const pipeline = bus.pipeline as (call: unknown) => any;

async function exercise(address: string): Promise<void> {
  await using connection = await bus.connect(address, {
    reconnect: { minDelay: 5, maxAttempts: 12 },
  });
  const service: any = connection.get("service");
  {
    using counter = pipeline(service.counter());
    assertEquals(await Promise.all([counter.increment(), counter.increment(service.echo(2))]), [
      1,
      3,
    ]);
  }
  assertEquals(await service.echo({ tag: [pipeline(service.echo({ a: [7] })).a[0]] }), {
    tag: [7],
  });
  assertEquals(await pipeline(service.echo((n: number) => n + 1))(1), 2);
  await assertRejects(() => service.echo(pipeline(service.missing()).id), bus.NoMethodError);
  assertEquals(connection.tables.imports, 0);
}

(await testsWith("release"))("pipelining waits locally for 0.1", async () => {
  const old = (await loadRelease("0.1")).bus;
  class Counter extends old.Controller {
    #count = 0;
    increment = (by = 1) => this.#count += by;
  }
  await using server = await old.listen(LOOPBACK, (connection) => {
    connection.bind("service", { counter: () => new Counter(), echo: (value: unknown) => value });
  });
  await exercise(server.address);
});

(await testsWith("async-bus"))("pipelining waits locally for Ruby", async () => {
  using dir = tempDir();
  await using server = start(ruby("bus_server.rb", `${dir.path}/s`));
  await server.line();
  await exercise(`unix://${dir.path}/s`);
});
