import { assertEquals, assertInstanceOf, assertRejects, assertStringIncludes } from "@std/assert";
import { runInNewContext } from "node:vm";
import { pack, Unpacker } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { connect, currentCall, listen } from "../../rpc/mod.ts";
import { aborted, LOOPBACK, recorder } from "../support/events.ts";
import { fromHex } from "../support/hex.ts";
import { RawPeer, withRawServer } from "../support/raw_peer.ts";

const utf8 = (text: string) => new TextEncoder().encode(text);

Deno.test("arguments are the params, however many", async () => {
  await using both = await withRawServer(connect);
  const { client, raw } = both;
  const calls = Promise.all([client.call("f", [1, 2]), client.call("f")]);
  client.notify("g", 1);
  assertEquals([await raw.next(), await raw.next(), await raw.next()], [[0, 1, "f", [[1, 2]]], [
    0,
    2,
    "f",
    [],
  ], [2, "g", [1]]]);
  await raw.send([1, 99, null, "unknown"], [1, 2, null, "b"], [1, 1, null, "a"], [
    1,
    1,
    null,
    "again",
  ]);
  assertEquals(await calls, ["a", "b"]);
});

Deno.test("any shape of error gives a readable message, and is kept", async () => {
  await using both = await withRawServer(connect);
  const table: [unknown, unknown, typeof rpc.RpcError, string][] = [
    [[0, "x"], null, rpc.RuntimeError, "x"],
    ["x", {}, rpc.RuntimeError, "x"],
    [utf8("x"), null, rpc.RuntimeError, "x"],
    [{ message: "x", code: 3 }, null, rpc.RuntimeError, "x"],
    [".CallError.NoMethodError", ["x"], rpc.NoMethodError, "x"],
    [".CallError.NoMethodError", null, rpc.RuntimeError, ".CallError.NoMethodError"],
    [".ServerError.Newer.Still", ["x"], rpc.ServerError, "x"],
    ["MyError", [5], rpc.RemoteError, "MyError"],
    [1, null, rpc.NoMethodError, 'The peer has no method "f"'],
    [2, null, rpc.ArgumentError, 'Wrong arguments for "f"'],
    [
      [2n ** 60n],
      null,
      rpc.RuntimeError,
      'The peer answered with the error ["1152921504606846976"]',
    ],
  ];
  for (const [raw, result, kind, message] of table) {
    const call = assertRejects(() => both.client.call("f"), kind);
    await both.raw.send([1, (await both.raw.next() as unknown[])[1], raw, result]);
    const error = await call;
    assertEquals([error.constructor, error.message, error.raw], [kind, message, raw]);
  }
});

Deno.test("errors go out as Ruby reads them, and names may come as bin", async () => {
  await using server = await listen(LOOPBACK, {
    plain: () => Promise.reject(new Error("text")),
    coded: () => Promise.reject(new rpc.RemoteError("text", { code: "MyError", data: [5] })),
    count: (...params: unknown[]) => params.length,
  });
  using raw = await RawPeer.dial(server.address);
  const table: [unknown[], unknown[]][] = [
    [[0, 1, "plain", []], [1, 1, "text", null]],
    [[0, 2, "coded", []], [1, 2, "MyError", ["text", 5]]],
    [[0, 3, "x", []], [1, 3, ".CallError.NoMethodError", [
      'Cannot call "x": there is no such method',
    ]]],
    [[0, 2 ** 32 - 1, utf8("count"), null], [1, 2 ** 32 - 1, null, 0]],
  ];
  for (const [request, response] of table) {
    await raw.send(request);
    assertEquals(await raw.next(), response);
  }
});

Deno.test("invalid UTF-8 fails one call, in either direction", async () => {
  await using both = await withRawServer((address) =>
    connect(address, { handlers: { f: () => 1 } })
  );
  const { client, raw } = both;
  const bad = assertRejects(() => client.call("f"), rpc.MalformedMessageError, "invalidUtf8");
  const good = client.call("f");
  await raw.write(fromHex("94 01 01 c0 a1ff  94 01 02 c0 07  94 00 09 a166 91a1ff"));
  assertEquals([await good, (await bad).name], [7, "MalformedMessageError"]);
  await raw.next().then(() => raw.next());
  assertStringIncludes(JSON.stringify(await raw.next()), "invalidUtf8");
});

Deno.test("what arrives just before the end is delivered before the close", async () => {
  const events: unknown[] = [];
  const handlers = { note: (text: string) => events.push(text) };
  await using both = await withRawServer((address) => connect(address, { handlers }));
  const call = both.client.call("f").then((result) => events.push(result));
  await both.raw.next();
  await both.raw.send([2, "note", ["notified"]], [1, 1, null, "answered"]);
  both.raw.close();
  await Promise.all([call, both.client.closed.then(() => events.push("closed"))]);
  assertEquals(events, ["notified", "answered", "closed"]);
});

Deno.test("garbage ends that connection alone, at once, and shows the bytes", async () => {
  const onError = recorder();
  await using server = await listen(LOOPBACK, { ping: () => "pong" }, { onError });
  await using bystander = await connect(server.address);
  const table: [Uint8Array, typeof rpc.RpcError, string][] = [
    [
      utf8("GET /\x1b[2J"),
      rpc.MalformedMessageError,
      '47 45 54 20 2f 1b 5b 32 4a ("GET /\\u001b[2J")',
    ],
    [fromHex("db 00 10 00 00"), rpc.MalformedMessageError, "not the start"],
    [fromHex("94 00 c1"), rpc.MalformedMessageError, "0xc1"],
    [pack([3, 1, 1, 1]), rpc.MalformedMessageError, "not a MessagePack-RPC"],
    [pack([0, "id", "ping", []]), rpc.MalformedMessageError, "id"],
    [pack([0, 1, 5, []]), rpc.MalformedMessageError, "name"],
    [pack([2, "ping", 5]), rpc.MalformedMessageError, "parameters"],
    [fromHex("94 00 01 a166 91 c6 04000000"), rpc.LimitError, "maxMessageBytes"],
  ];
  for (const [index, [bytes, kind, text]] of table.entries()) {
    using raw = await RawPeer.dial(server.address);
    await raw.write(bytes);
    assertEquals(await raw.rest(), []);
    const error = await onError.nth(index + 1);
    assertInstanceOf(error, kind);
    assertStringIncludes(error.message, text);
  }
  assertEquals(await bystander.call("ping"), "pong");
});

Deno.test("a peer that half-closes gets its replies, and its handlers are not aborted", async () => {
  const gate = Promise.withResolvers<void>();
  await using server = await listen(LOOPBACK, {
    async slow() {
      const { signal, session } = currentCall();
      await gate.promise;
      await assertRejects(() => session.call("back"), rpc.StreamClosedError);
      session.notify("progress");
      return signal.aborted;
    },
    quick: () => 1,
  });
  using raw = await RawPeer.dial(server.address);
  await raw.send([0, 1, "slow", []], [0, 2, "quick", []]);
  await raw.socket.closeWrite();
  assertEquals(await raw.next(), [1, 2, null, 1]);
  // The probe for a dead peer is the first byte of the next message.
  const probe = new Uint8Array(1);
  await raw.socket.read(probe);
  gate.resolve();
  const rest = await Array.fromAsync(raw.socket.readable);
  const unpacker = rest.reduce(
    (unpacker, chunk) => unpacker.feed(chunk),
    new Unpacker().feed(probe),
  );
  assertEquals([...unpacker], [[2, "progress", []], [1, 1, null, false]]);
});

Deno.test("a peer that has gone altogether is told from one that half-closed", async () => {
  const gone = recorder();
  await using server = await listen(LOOPBACK, {
    wait: () => aborted(currentCall().signal).then(gone),
    ping() {},
  });
  using raw = await RawPeer.dial(server.address);
  await raw.send([0, 1, "wait", []], [0, 2, "ping", []]);
  await raw.next();
  raw.close();
  assertInstanceOf(await gone.nth(), rpc.StreamClosedError);
});

Deno.test("after a call to Neovim's API, nested requests are answered newest first", async () => {
  for (const [method, order] of [["nvim_command", [2, 1]], ["other", [1, 2]]] as const) {
    const [first, second] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    const handlers = {
      first: () => first.promise,
      second() {
        first.resolve();
        first.promise.then().then().then(second.resolve);
        return second.promise;
      },
    };
    await using both = await withRawServer((address) => connect(address, { handlers }));
    both.client.notify(method);
    await both.raw.next();
    await both.raw.send([0, 1, "first", []], [0, 2, "second", []]);
    assertEquals(await both.raw.next(), [1, order[0], null, null]);
    if (method !== "other") {
      assertEquals(await both.raw.next(), [0, 1, "nvim_eval", ["0"]]);
      await both.raw.send([1, 1, null, 0]);
    }
    assertEquals(await both.raw.next(), [1, order[1], null, null]);
  }
});

/** Sends requests, half-closes, waits for so many probes, and gives all the bytes that come back. */
async function afterProbes(ids: number[], probes: number, then?: (session: rpc.Session) => void) {
  const gate = Promise.withResolvers<void>();
  await using server = await listen(LOOPBACK, { slow: () => gate.promise });
  using raw = await RawPeer.dial(server.address);
  await raw.send(...ids.map((id) => [0, id, "slow", []]));
  await raw.socket.closeWrite();
  const bytes: number[] = [];
  for await (const chunk of raw.socket.readable) {
    if (bytes.length < probes && bytes.length + chunk.length >= probes) {
      then?.([...server.peers][0]!);
      gate.resolve();
    }
    bytes.push(...chunk);
  }
  return Uint8Array.from(bytes);
}

Deno.test("however many probes go ahead of a reply, it begins with 94", async () => {
  const table: [number, number, string][] = [
    [5, 1, "94 01 05 c0 c0"],
    [5, 2, "94 01 05 c0 c0"],
    [2 ** 32 - 2, 3, "94 01 cf 00000000 fffffffe c0 c0"],
    [5, 4, "94 01 cf 00000000 00000005 c0 c0"],
    [-5, 2, "94 01 fb c0 c0"],
  ];
  await Promise.all(table.map(async ([id, probes, hex]) => {
    const bytes = await afterProbes([id], probes);
    // On a crowded machine one more probe may slip in, which spells the id out.
    if (bytes[2] !== 0xcf || probes > 2) assertEquals(bytes, fromHex(hex));
    assertEquals([bytes[0], ...new Unpacker().feed(bytes)], [0x94, [1, id, null, null]]);
  }));
});

Deno.test("a notification after such a probe follows a reply to no request", async () => {
  const bytes = await afterProbes([0], 1, (session) => session.notify("news"));
  assertEquals([...new Unpacker().feed(bytes)], [
    [1, 0xc000_0000, null, null],
    [2, "news", []],
    [1, 0, null, null],
  ]);
});

Deno.test("the error field is never empty, and with errorFormat it is the text", async () => {
  const [foreignCoded, foreignPlain] = runInNewContext(`
    class RpcError extends Error { static code = ""; code = "Funds"; data = [5] }
    [new RpcError("text"), Object.assign(new Error(), { code: "EFOREIGN" })]
  `);
  const table: [thrown: unknown, text: string, coded?: unknown[]][] = [
    [new Error(), "Error"],
    [new RangeError(""), "RangeError"],
    [Object.assign(new AggregateError([]), { code: "ECONNREFUSED" }), "ECONNREFUSED"],
    ["", "Error"],
    [undefined, "undefined"],
    [foreignPlain, "EFOREIGN"],
    [foreignCoded, "text", ["Funds", ["text", 5]]],
    [new rpc.RemoteError("", { code: "Funds" }), "Funds", ["Funds", [""]]],
    [new rpc.NoMethodError("text"), "text", [".CallError.NoMethodError", ["text"]]],
  ];
  const handlers = { fail: (index: number) => Promise.reject(table[index]![0]) };
  for (const errorFormat of ["code", "text"] as const) {
    await using server = await listen(LOOPBACK, handlers, { errorFormat });
    using raw = await RawPeer.dial(server.address);
    for (const [id, [, text, coded]] of table.entries()) {
      await raw.send([0, id, "fail", [id]]);
      assertEquals(await raw.next(), [1, id, ...errorFormat === "code" && coded || [text, null]]);
    }
  }
});
