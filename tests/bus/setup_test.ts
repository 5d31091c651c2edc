import { assertEquals, assertRejects } from "@std/assert";
import { existsSync } from "node:fs";
import * as bus from "../../bus/mod.ts";
import { connect, listen } from "../../bus/mod.ts";
import { LOOPBACK, recorder, until } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { inOwnProcess } from "../support/test_kinds.ts";
import { ca, identity } from "../support/tls.ts";
import { Counter, drained } from "./harness.ts";

Deno.test("early calls wait for an asynchronous set-up, in order", async () => {
  await using server = await listen(LOOPBACK, async (connection) => {
    await until(() => connection.tables.incoming > 0);
    connection.bind("counter", new Counter());
  });
  await using client = await connect(server.address);
  const counter = client.get<Counter>("counter");
  assertEquals(await Promise.all([counter.increment(), counter.increment()]), [1, 2]);
  await drained(client, ...server.peers);
});

Deno.test("two set-ups can call each other, and be called back", async () => {
  const results = recorder();
  const setup = async (connection: bus.Connection) => {
    connection.bind("peer", { run: (fn: () => unknown) => fn() });
    results(await connection.get("peer").run!(() => "called back"));
  };
  await using server = await listen(LOOPBACK, setup);
  await using client = await connect(server.address, { setup });
  await results.nth(2);
  assertEquals(results.seen, ["called back", "called back"]);
  await drained(client, ...server.peers);
});

Deno.test("a set-up that fails ends its connection, and is reported", async () => {
  const onError = recorder();
  const setup = () => Promise.reject(new RangeError("no"));
  await using server = await listen(LOOPBACK, setup, { onError });
  await using client = await connect(server.address);
  await assertRejects(() => client.get("a").b!(), bus.StreamClosedError);
  assertEquals(String(await onError.nth()), "RangeError: no");
  await using good = await listen(LOOPBACK, () => {});
  for (const reconnect of [false, true]) {
    await assertRejects(() => connect(good.address, { setup, reconnect }), RangeError, "no");
  }
});

Deno.test("after a restart, named proxies work, temporary ones are stale, and set-up goes first", async () => {
  using dir = tempDir();
  const log: string[] = [];
  const service = { counter: () => new Counter(), log: (text: string) => void log.push(text) };
  const serve = () =>
    listen(`unix://${dir.path}/s`, (connection) => void connection.bind("service", service));
  const first = await serve();
  await using client = await connect(first.address, {
    reconnect: { minDelay: 2, maxDelay: 10 },
    setup: (connection) => connection.get<typeof service>("service").log("set-up"),
  });
  const named = client.get<typeof service>("service");
  const temporary = await named.counter();
  await first.close();
  const waiting = named.log("waiting");
  await using second = await serve();
  await waiting;
  assertEquals(log, ["set-up", "set-up", "waiting"]);
  {
    using fresh = await named.counter();
    await assertRejects(
      () => temporary.increment(),
      bus.StaleReferenceError,
      "connection was lost",
    );
    temporary[Symbol.dispose]();
    assertEquals(await fresh.increment(), 1);
  }
  await drained(client, ...second.peers);
});

inOwnProcess(import.meta).test("with no address, both ends use bus.ipc", async () => {
  using dir = tempDir();
  const cwd = Deno.cwd();
  Deno.chdir(dir.path);
  try {
    await using server = await listen((connection) =>
      void connection.bind("counter", new Counter())
    );
    await using client = await connect();
    assertEquals([await client.get<Counter>("counter").increment(), existsSync("bus.ipc")], [
      1,
      true,
    ]);
    await drained(client, ...server.peers);
  } finally {
    Deno.chdir(cwd);
  }
});

Deno.test("the bus runs over TLS, WebSockets and ports", async () => {
  const { port1, port2 } = new MessageChannel();
  const service = { run: (fn: () => unknown) => fn() };
  await using server = await listen(
    ["tls://:0", "ws://:0", port1],
    (connection) => void connection.bind("service", service),
    { tls: identity },
  );
  for (const target of [...server.addresses, port2]) {
    await using client = await connect(target, { tls: { ca } });
    assertEquals(await client.get<typeof service>("service").run(() => 5), 5);
    await drained(client, ...server.peers);
  }
});

Deno.test("two ends that both connect are told so", async () => {
  const { port1, port2 } = new MessageChannel();
  const onError = recorder();
  const ends = await Promise.all([port1, port2].map((port) => connect(port, { onError })));
  await Promise.all(ends.map(({ closed }) => closed));
  assertEquals(String(onError.seen[0]).includes("one end must connect and the other listen"), true);
});
