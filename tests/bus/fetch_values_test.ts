/** Blob, File, Headers, Request and Response as values. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";

async function linked<Api extends object>(api: Api, options = {}) {
  const server = await bus.expose(LOOPBACK, api, options);
  const remote = await bus.wrap<Api>(server.address, options);
  const connection = bus.connectionOf(remote);
  const close = () => connection.close().then(() => server.close());
  return { remote, connection, server, [Symbol.asyncDispose]: close };
}

const ECHO = { echo: (value: unknown) => value };
const counting = (size: number) => Uint8Array.from({ length: size }, (_, index) => index % 251);

Deno.test("a Blob and a File arrive whole, at any depth, though over maxMessageBytes", async () => {
  await using link = await linked(ECHO, { codec: { maxMessageBytes: 200_000 } });
  const bytes = counting(700_000);
  const file = new File([bytes], "a.bin", { type: "x/y", lastModified: 1_700_000_000_000 });
  const sent = { list: [file], map: new Map([[1, new Blob([], { type: "text/plain" })]]) };
  const { list: [got], map } = await link.remote.echo(sent) as typeof sent;
  assert(got instanceof File && !(map.get(1) instanceof File));
  assertEquals([got.name, got.type, got.lastModified], ["a.bin", "x/y", 1_700_000_000_000]);
  assertEquals([map.get(1)!.size, map.get(1)!.type], [0, "text/plain"]);
  assert((await got.bytes()).every((byte, index) => byte === bytes[index]) && got.size === 700_000);
  assertEquals(link.connection.tables, { ...link.connection.tables, imports: 0, exports: 0 });
});

Deno.test("calls, callbacks and items keep their order around a Blob", async () => {
  const seen: unknown[] = [];
  const values = () => [new Blob([counting(600_000)]), 1, new Blob(["ab"]), 2];
  const note = (value: Blob | number) => void seen.push(value instanceof Blob ? value.size : value);
  await using link = await linked({
    note,
    tell: (report: typeof note) => values().forEach((value) => void report(value)),
    *each() {
      yield* values();
    },
    stream: () => ReadableStream.from(values()),
  });
  const { remote } = link;
  const ways = [
    () => Promise.all(values().map((value) => remote.note(value))),
    () => remote.tell(note),
    async () => (await Array.fromAsync(remote.each())).forEach(note),
    async () => (await Array.fromAsync(await remote.stream())).forEach(note),
  ];
  for (const way of ways) {
    await way();
    assertEquals(seen.splice(0), [600_000, 1, 2, 2]);
  }
});

Deno.test("large Blobs cross in both directions at once", async () => {
  await using link = await linked(ECHO);
  const blob = new Blob([new Uint8Array(1_500_000)]);
  const got = await Promise.all([1, 2, 3, 4].map(() => link.remote.echo(blob)));
  assertEquals(got.map((each) => (each as Blob).size), Array(4).fill(blob.size));
});

Deno.test("a Request and a Response arrive with their fields, and their bodies stream", async () => {
  await using link = await linked({
    fetch(request: Request): Response {
      const { method, url, headers } = request;
      headers.set("asked", `${method} ${url}`);
      return new Response(request.body, { status: 201, statusText: "Made", headers });
    },
    echo: ECHO.echo,
  });
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const request = new Request("https://a.test/b?c", {
    method: "PUT",
    headers: { one: "1" },
    body: readable,
  });
  const response = await link.remote.fetch(request);
  assertEquals([response.status, response.statusText], [201, "Made"]);
  assertEquals([...response.headers], [["asked", "PUT https://a.test/b?c"], ["one", "1"]]);
  const [writer, reader] = [writable.getWriter(), response.body!.getReader()];
  writer.write(counting(3));
  assertEquals((await reader.read()).value, counting(3));
  await writer.close();
  assert((await reader.read()).done);
  await assertRejects(() => link.remote.fetch(request), PackError, "body has been used");

  const cookies = new Headers([["set-cookie", "a=1"], ["set-cookie", "b=2"]]);
  const sent = [cookies, new Response(null, { status: 204 }), Response.error()] as const;
  const [headers, empty, error] = await link.remote.echo(sent) as typeof sent;
  assertEquals([headers.getSetCookie(), empty.body, error.type], [["a=1", "b=2"], null, "error"]);
});

Deno.test("a call that is refused leaves a body unread", async () => {
  await using link = await linked(ECHO);
  const response = new Response("kept");
  await assertRejects(() => link.remote.echo([response, new WeakMap()]), PackError);
  assertEquals(await response.text(), "kept");
});

Deno.test("a pending Blob or Response can be given to a later call", async () => {
  await using link = await linked({
    blob: () => new Blob(["blob"]),
    response: () => new Response("response"),
    read: (body: Blob | Response) => body.text(),
  });
  const { remote } = link;
  const blob = remote.blob();
  assertEquals([await remote.read(blob), await (await blob).text()], ["blob", "blob"]);
  assertEquals(await remote.read(remote.response()), "response");
});

/** A Blob whose content comes from `source`. */
function blobOf(source: UnderlyingDefaultSource): Blob {
  return Object.assign(new Blob(), { stream: () => new ReadableStream(source) });
}

Deno.test("a Blob that is too large, or cannot be read, fails its call alone", async () => {
  await using link = await linked(ECHO, { maxQueuedBytes: 200_000 });
  const { remote } = link;
  const endless = blobOf({ pull: (to) => to.enqueue(new Uint8Array(10_000)) });
  await assertRejects(() => remote.echo(endless), bus.RemoteError, "maxQueuedBytes");
  const broken = blobOf({ pull: (to) => to.error(new Error("The file has gone")) });
  await assertRejects(() => remote.echo(broken), Error, "The file has gone");
  const text = blobOf({ pull: (to) => to.enqueue("text") });
  await assertRejects(() => remote.echo(text), Error);
  assertEquals(await remote.echo(1), 1);
});

Deno.test("a call that is cancelled stops the upload of its Blob, and never runs", async () => {
  let [runs, isRead, isCancelled] = [0, false, false];
  await using link = await linked({ save: (_blob: Blob | null) => ++runs }, { onError() {} });
  const aborter = new AbortController();
  const stalled = blobOf({
    pull: () => void (isRead = true),
    cancel: () => void (isCancelled = true),
  });
  const call = bus.withOptions(link.remote, { signal: aborter.signal }).save(stalled);
  await until(() => isRead);
  aborter.abort();
  await assertRejects(() => call, DOMException);
  assertEquals(await link.remote.save(null), 1);
  await until(() => isCancelled);
});

Deno.test("a server that closes delivers the Blob that it has answered with", async () => {
  const last = (): Blob => {
    link.server.close();
    return new Blob([new Uint8Array(900_000)]);
  };
  await using link = await linked({ last });
  assertEquals((await link.remote.last()).size, 900_000);
});

Deno.test("a Blob and a body cross HTTP, in both directions", async () => {
  await using server = await bus.expose([], ECHO);
  await using http = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, server.fetch);
  await using api = await bus.wrap<typeof ECHO>(`http://127.0.0.1:${http.addr.port}/`);
  const sent = [new Blob([new Uint8Array(700_000)]), new Response("body")] as const;
  const [blob, response] = await api.echo(sent) as typeof sent;
  assertEquals([blob.size, await response.text()], [700_000, "body"]);
});
