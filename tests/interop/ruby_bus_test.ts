import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, keywords, symbol, symbolKeys } from "../../bus/mod.ts";
import { CORE_CLASSES, CORE_ERRORS } from "../../bus/ruby/ruby_class.ts";
import { PackError } from "../../codec/mod.ts";
import { Counter, drained } from "../bus/harness.ts";
import { recorder, until } from "../support/events.ts";
import { output, repoPath, start, tempDir } from "../support/processes.ts";
import { RUBY, ruby, testsWith } from "./peers.ts";

const test = await testsWith("async-bus");

test("we are a client of the async-bus gem", async (t) => {
  using dir = tempDir();
  await using server = start(ruby("bus_server.rb", `${dir.path}/s`));
  await server.line();
  const onState = recorder();
  await using connection = await bus.connect(`unix://${dir.path}/s`, {
    reconnect: { minDelay: 5, maxAttempts: 12 },
    onState,
    timeout: 20_000,
  });
  const service = connection.get("service");

  await t.step("values, keywords and Symbol keys", async () => {
    assertEquals(await service.greet!("Eva", keywords({ loud: true })), "EVA!");
    assertEquals(await service.describe!(await service.echo!(symbolKeys({ a: 1 }))), ["Symbol"]);
    assertEquals([await service.describe!({ a: 1 }), await service.describe!(symbol("a"))], [[
      "String",
    ], "Symbol"]);
  });
  await t.step("blocks and loops", async () => {
    assertEquals(await service.squares!(2, block((n: number) => n + 1)), [2, 5]);
    for await (const item of service.endless!()) if (item === 3) break;
    assertEquals(await service.stopped!(), true);
    assertEquals(
      await service.rescuing!(block(() => JSON.parse("{"))).then((pair) => Object(pair)[0]),
      "RuntimeError",
    );
  });
  await t.step("references, and their release in both directions", async () => {
    {
      using counter = await service.counter!() as bus.Remote<Counter> & AsyncIterable<number>;
      assertEquals([
        await counter.increment(2),
        await Array.fromAsync(counter),
        await service.held!(),
      ], [2, [1, 2], 1]);
    }
    assertEquals(await service.held!(), 0);
    const mine = new Counter();
    assertStrictEquals(await service.echo!(mine), mine);
    assertEquals(await service.call_back!((n: number) => n * 2), 41);
    await until(async () => (await service.collect!(), connection.tables.exports === 0));
  });
  await t.step("exceptions and throws", async () => {
    const error = await assertRejects(() => service.fail!(), bus.RemoteError, "from Ruby");
    assert(
      error.name === "Service::Failure" && Object(error).backtrace[0].includes("bus_server.rb"),
    );
    assertEquals(await service.describe!(error), "Service::Failure");
    assertEquals((await assertRejects(() => service.toss!(), bus.Throw)).value, 42);
    await assertRejects(() => service.missing!(), bus.NoMethodError);
  });
  await t.step("Ruby survives all that we let through", async () => {
    for (const name of CORE_ERRORS) {
      assertEquals(await service.describe!(Object.assign(new Error("m"), { name })), name);
    }
    for (const name of CORE_CLASSES) {
      assertEquals(await service.describe!(new bus.RubyClass(name)), "Class");
    }
    const nest = (depth: number) => Array.from({ length: depth }).reduce((value) => [value], 0);
    assertEquals(await service.echo!(nest(119)), nest(119));
    for (const value of [nest(120), new Date()]) {
      await assertRejects(() => service.echo!(value), PackError);
    }
    assertEquals(await service.echo!(1), 1);
  });
  assertEquals(onState.seen.filter((state) => state === "open").length, 1);
  await drained(connection);
});

test("the async-bus gem is our client", async () => {
  using dir = tempDir();
  const service = {
    echo: (value: unknown) => value,
    greet: (name: string, { loud }: { loud: boolean }) => loud ? `${name.toUpperCase()}!` : name,
    twice: async (body: (n: number) => Promise<unknown>) => [await body(1), await body(2)],
    *lines() {
      yield* ["a", "b"];
    },
    counter: () => new Counter(),
    bump: (counter: bus.Remote<Counter>) => counter.increment(5),
    adder: (a: number) => (b: number) => a + b,
    toss: () => Promise.reject(new bus.Throw(symbol("done"), 42)),
    fail: () => Promise.reject(new Error("from TypeScript")),
    now: () => new Date(),
  };
  const connections = recorder<bus.Connection>();
  await using _server = await bus.listen(`unix://${dir.path}/s`, (connection) => {
    connection.bind("service", service);
    connections(connection);
  });
  assertEquals(JSON.parse(await output(ruby("bus_client.rb", `${dir.path}/s`))), {
    keywords: "EVA!",
    data: true,
    block: [10, 20],
    items: ["a", "b"],
    enumerated: ["a", "b"],
    reference: [2, true, true, false],
    responds: [true, false],
    home: true,
    callback: [6, 3],
    thrown: 42,
    errors: [["RuntimeError", "from TypeScript"], "NoMethodError", "RuntimeError"],
    raised: ["KeyError", "from the block"],
  });
  await connections.seen[0]!.closed;
  await drained(...connections.seen);
});

test("the manual's first example prints what it says", async () => {
  using dir = tempDir();
  const page = Deno.readTextFileSync(repoPath("docs/reference/ruby.md"));
  const [server, client] = [/```ts no-run\n([^]*?)```/, /```ruby\n([^]*?)```/]
    .map((pattern) => pattern.exec(page)![1]!);
  const entry = new URL("../../bus/mod.ts", import.meta.url).href;
  Deno.writeTextFileSync(`${dir.path}/server.ts`, server!.replace("@packbus/packbus/bus", entry));
  await using process = start([Deno.execPath(), "run", "-A", "server.ts"], { cwd: dir.path });
  await process.line();
  const printed = await output([RUBY, "-W0", "-e", client!], { cwd: dir.path });
  assertEquals(printed.trim().split("\n"), client!.match(/(?<=# )\[.*/g));
});
