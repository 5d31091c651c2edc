/** The mistakes that a new program makes, and what it is told. */

import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { Counter, echo } from "./harness.ts";

Deno.test("a built-in object that cannot travel names what to send instead", async () => {
  await using server = await bus.expose(LOOPBACK, echo);
  await using api = await bus.wrap(server.address);
  const cases = [
    [Promise.resolve(1), "await it first"],
    [new FormData(), "spread it"],
    [new Map().keys(), "spread it"],
  ] as const;
  for (const [value, advice] of cases) {
    await assertRejects(() => api.echo!({ value }), PackError, `at [0].value: ${advice}`);
  }
  await using converting = await bus.wrap(server.address, { codec: { convert: () => "other" } });
  assertEquals(await converting.echo!(new Blob(["a"])), "other");
});

Deno.test("a promise in place of a proxy asks for an await", () => {
  for (const use of [bus.release, bus.retain, bus.connectionOf]) {
    assertThrows(() => use(Promise.resolve() as never), TypeError, "await the promise first");
  }
});

Deno.test("a class in place of its instance is refused before anyone connects", async () => {
  await assertRejects(() => bus.expose(LOOPBACK, Counter), TypeError, "give an instance");
});

Deno.test("a server that closes without a word may be no bus", async () => {
  await using server = await rpc.listen(LOOPBACK, echo, { onError() {} });
  await using api = await bus.wrap(server.address);
  await assertRejects(() => api.echo!(1), bus.StreamClosedError, "it may be no bus");
});

Deno.test("a connection that we close before the greeting blames nobody", async () => {
  const { port1, port2 } = new MessageChannel();
  const connection = await bus.connect(port1);
  await connection.close({ timeout: 1 });
  port2.close();
  const error = await assertRejects(() => connection.get("main").echo!(1), bus.StreamClosedError);
  assertEquals(error.message.includes("no bus"), false);
});

Deno.test("release ends a stream that has no reader or writer, as using does", async () => {
  const ends = { readable: Promise.withResolvers(), writable: Promise.withResolvers() };
  const service = {
    readable: () => new ReadableStream({ cancel: ends.readable.resolve }),
    writable: () => new WritableStream({ abort: ends.writable.resolve }),
  };
  await using server = await bus.expose(LOOPBACK, service);
  await using api = await bus.wrap<typeof service>(server.address);
  for (const kind of ["readable", "writable"] as const) {
    bus.release(await api[kind]());
    assertStringIncludes(String(await ends[kind].promise), "let go of the stream");
  }
});
