/** `./web` and real functions, against the releases and against Ruby's first message. */

import { assertEquals, assertInstanceOf, assertRejects, assertStringIncludes } from "@std/assert";
import { EventEmitter } from "node:events";
import * as bus from "../../bus/mod.ts";
import * as web from "../../bus/web.ts";
import { pack } from "../../codec/mod.ts";
import { invoke } from "../bus/frames.ts";
import { LOOPBACK, recorder } from "../support/events.ts";
import { loadRelease } from "./release.ts";

const ADVICE = "@packbus/packbus/bus";
const WS = "ws://127.0.0.1:0/";

Deno.test("./web calls 0.2, and is called by it", async () => {
  const old = (await loadRelease("0.2")).bus;
  const service = {
    echo: <T>(value: T) => value,
    *count() {
      yield* [1, 2];
    },
  };
  for (const [serving, calling] of [[old, web], [web, old]] as const) {
    const { port1, port2 } = new MessageChannel();
    await using _server = await serving.expose(port1, service);
    await using api = await calling.wrap<typeof service>(port2);
    assertEquals(await api.echo(api.echo(new Set([1n]))), new Set([1n]));
    assertEquals(await Array.fromAsync(api.count()), [1, 2]);
  }
});

Deno.test("./web refuses 0.1 with a message that names ./bus, and does not dial again", async () => {
  const old = (await loadRelease("0.1")).bus;
  await using server = await old.listen(WS, () => {});
  for (const reconnect of [false, true]) {
    await assertRejects(() => web.wrap(server.address, { reconnect }), web.AddressError, ADVICE);
  }
});

Deno.test("./web refuses a peer that begins as Ruby does, with no greeting", async () => {
  const { port1, port2 } = new MessageChannel();
  const onError = recorder();
  await using _server = await web.expose(port1, { add: () => 1 }, { onError });
  port2.postMessage(pack(invoke(1, "main", "add")));
  const error = await onError.nth();
  port2.close();
  assertInstanceOf(error, web.AddressError);
  assertStringIncludes(error.message, ADVICE);
});

Deno.test("a callback from 0.2 suits an emitter, and what 0.2 sends as one keeps its methods", async () => {
  const old = (await loadRelease("0.2")).bus;
  const service = {
    emitTo: (listener: () => void) => new EventEmitter().on("x", listener).emit("x", 1),
    greet: (person: { name(): Promise<string> }) => person.name(),
  };
  await using server = await bus.expose(LOOPBACK, service);
  await using client = await old.connect(server.address);
  const api = client.get("main");
  // Before the greeting, 0.2 sends an object's proxy as it does a function.
  assertEquals(await api.greet!(client.proxy({ name: () => "Eva" })), "Eva");
  const heard = recorder();
  await api.emitTo!(heard);
  assertEquals(await heard.nth(), 1);
});
