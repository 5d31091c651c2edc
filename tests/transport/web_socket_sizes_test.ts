/** The sizes of WebSocket messages, and large writes in a tab that gets no timers. */

import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { unpack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { recorder } from "../support/events.ts";

const ADDRESS = "ws://127.0.0.1:0/";
const service = { echo: (value: unknown) => value, size: (bytes: Uint8Array) => bytes.length };

/** A socket, and every message that it sends or gets. */
function watched(address: string) {
  const socket = new WebSocket(address);
  const messages: Uint8Array[] = [];
  const send = socket.send.bind(socket);
  socket.send = (bytes: Uint8Array<ArrayBuffer>) => {
    messages.push(bytes);
    send(bytes);
  };
  socket.addEventListener("message", ({ data }) => messages.push(new Uint8Array(data)));
  return { socket, messages };
}

Deno.test("RPC's batches stay under 32 kB, and are cut only between messages", async () => {
  await using server = await rpc.listen(ADDRESS, service);
  const { socket, messages } = watched(server.address);
  await using session = await rpc.connect(socket);
  const texts = Array.from({ length: 500 }, (_, index) => "x".repeat(1000 + index));
  assertEquals(await Promise.all(texts.map((text) => session.call("echo", text))), texts);
  assert(messages.length < 100);
  assertEquals(messages.filter((bytes) => bytes.length > 32_000 || bytes[0] !== 0x94), []);

  messages.length = 0;
  await Promise.all([1, "x".repeat(100_000), 2].map((value) => session.call("echo", value)));
  const large = messages.filter((bytes) => bytes.length > 32_000);
  assertEquals(large.map((bytes) => (unpack(bytes) as unknown[])[0]), [0, 1]);
});

Deno.test("the bus sends no WebSocket message over 32 kB", async () => {
  await using server = await bus.expose(ADDRESS, service);
  const { socket, messages } = watched(server.address);
  await using api = await bus.wrap<typeof service>(socket);
  const texts = [...Array(100).fill("x".repeat(1000)), "y".repeat(300_000)];
  assertEquals(await Promise.all(texts.map((text) => api.echo(text))), texts);
  assertEquals(messages.filter((bytes) => bytes.length > 32_000), []);
});

Deno.test("an upload of 10 MiB waits for no timer", async () => {
  await using server = await bus.expose(ADDRESS, service);
  await using api = await bus.wrap<typeof service>(server.address);
  const { setTimeout } = globalThis;
  globalThis.setTimeout = (() => 0) as never;
  try {
    assertEquals(await api.size(new Uint8Array(10 << 20)), 10 << 20);
  } finally {
    globalThis.setTimeout = setTimeout;
  }
});

Deno.test("a WebSocket message over the cap is reported", async () => {
  const onError = recorder();
  const codec = { maxMessageBytes: 100_000 };
  await using server = await rpc.listen(ADDRESS, service, { codec, onError });
  await using session = await rpc.connect(server.address);
  session.notify("size", new Uint8Array(200_000));
  assertInstanceOf(await onError.nth(), rpc.LimitError);
});

Deno.test("Deno's client keeps a batch of small calls within what it writes in one piece", async () => {
  const sizes: number[] = [];
  await using server = await rpc.listen(ADDRESS, service);
  const send = WebSocket.prototype.send;
  await using session = await rpc.connect(server.address);
  WebSocket.prototype.send = function (bytes) {
    const isRequest = (bytes as Uint8Array)[1] === 0;
    if (isRequest) sizes.push((bytes as Uint8Array).length);
    send.call(this, bytes);
  };
  try {
    await Promise.all(Array.from({ length: 200 }, () => session.call("echo", "x".repeat(40))));
  } finally {
    WebSocket.prototype.send = send;
  }
  assert(sizes.length < 20 && sizes.every((size) => size <= 1024), `${sizes}`);
  assert(Math.max(...sizes) > 900);
});
