/** Exact values against a raw peer: one that knows none, and one that sends them wrong. */

import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import * as bus from "../../bus/mod.ts";
import { type CodecOptions, type Ext, pack, PackError } from "../../codec/mod.ts";
import { LOOPBACK, recorder } from "../support/events.ts";
import { RawPeer } from "../support/raw_peer.ts";
import { exact, GREETING, seedConversations } from "./exact_frames.ts";
import { fieldsOf, invoke, refuseGreeting, sequence } from "./frames.ts";

Deno.test("wrap sends a peer that is not packbus only what that can read", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const wrapping = bus.wrap(`tcp://127.0.0.1:${listener.addr.port}`, { heartbeat: false });
  using raw = new RawPeer(await listener.accept());
  await refuseGreeting(raw);
  await using api = await wrapping;
  for (const value of [new Set(), /a/, 2n ** 80n, Int8Array.of(1), AbortSignal.abort()]) {
    await assertRejects(() => api.echo!(value), PackError);
  }
  const error = Object.assign(new TypeError("m"), { secret: 1 });
  const call = api.echo!(undefined, new Map([["a", 5n]]), "\ud800", error);
  const [id, , , , ...args] = fieldsOf(await raw.next());
  assertEquals(args.slice(0, 4), [
    null,
    { a: 5 },
    "\ufffd",
    sequence(0x21, "TypeError", "m", null),
  ]);
  await raw.send(sequence(1, id, [exact.set(1), exact.undefined]));
  assertEquals(await call, [exact.set(1), exact.undefined]);
});

/** A server whose `take` records its argument, and a raw client that has asked for exact values. */
async function greeted(options: bus.ListenOptions = {}) {
  const [taken, errors] = [recorder(), recorder()];
  const server = await bus.listen(LOOPBACK, (each) => void each.bind("s", { take: taken }), {
    onError: errors,
    ...options,
  });
  const raw = await RawPeer.dial(server.address);
  await raw.send(GREETING);
  await raw.next(), await raw.next();
  let id = -1;
  return {
    taken,
    errors,
    /** Gives null for an answer, the message of an error, or undefined if the connection ended. */
    async send(value: unknown): Promise<unknown> {
      await raw.send(invoke(id += 2, "s", "take", [value])).catch(() => {});
      let answer: Ext | undefined;
      do answer = await raw.next() as Ext | undefined; while (answer?.type === 0x11);
      return answer && (answer.type === 1 ? null : fieldsOf(fieldsOf(answer)[1])[1]);
    },
    [Symbol.asyncDispose]: () => (raw.close(), server.close()),
  };
}

Deno.test("a value that is not what it claims fails its call alone", async () => {
  await using peer = await greeted();
  const wrong = [
    ...["", "-", "1g", "0x1", " 1", "--1"].map(exact.bigint),
    ...[exact.binary(), exact.binary(14), exact.binary(255, 0), exact.binary(10, 1, 2, 3)],
    ...[exact.regExp("(", ""), exact.regExp("a", "gg"), exact.regExp({}, ""), exact.regExp("a", 1)],
    ...[exact.url("nowhere"), exact.url(sequence(0x10, -1)), exact.utf16(1)],
    exact.url(` ht\ttp:\\a@${"é".repeat(2000)}`),
  ];
  for (const value of wrong) {
    assertMatch(`${await peer.send(value)}`, /extension type \d+ failed/, Deno.inspect(value));
  }
  assertEquals([await peer.send(exact.bigint("-ff")), peer.taken.seen], [null, [-255n]]);
});

Deno.test("a peer's error is data, whatever its name and its fields", async () => {
  await using peer = await greeted();
  const fn = sequence(0x10, -1);
  const fields = [
    "__proto__",
    "then",
    "toString",
    "toJSON",
    "constructor",
    "stack",
    "name",
    "9999999",
  ];
  const details = new Map<string, unknown>([...fields.map((key) => [key, fn] as const), ["a", 1]]);
  for (const name of ["Function", "Worker", "constructor", "__proto__"]) {
    await peer.send(exact.error(name, details));
    const error = peer.taken.seen.pop();
    assertInstanceOf(error, bus.RemoteError);
    assertEquals([`${error}`, Object(error).a], [`${name}: m`, 1]);
    assert(Object.values(error).every((field) => typeof field !== "function"));
  }
});

Deno.test("what lies inside exact values counts against the limits of a message", async () => {
  const many = (value: unknown) => Array<unknown>(300).fill(value);
  const nest = (wrap: (inner: unknown) => Ext) => many(0).reduce(wrap, 0);
  const values: CodecOptions = { maxMessageValues: 1000 };
  const floods: [unknown, CodecOptions, string][] = [
    [exact.set(...Array(1001).keys()), values, "maxMessageValues"],
    [exact.map(...Array(1002).keys()), values, "maxMessageValues"],
    ...[exact.map(), exact.set(), exact.binary(0), exact.signal(0, null)].map((value) =>
      [many(value), values, "maxMessageValues"] as [unknown, CodecOptions, string]
    ),
    [
      exact.set(...many(0).map((_, high) => exact.bigint(`${high}${"0".repeat(16)}`))),
      values,
      "maxMessageValues",
    ],
    [exact.regExp("a".repeat(1001), ""), values, "maxMessageValues"],
    [exact.regExp("\\p{RGI_Emoji}".repeat(501), "iv"), {}, "maxMessageValues"],
    [nest((inner) => exact.set(inner)), { maxDepth: 100 }, "maxDepth"],
    [nest((inner) => exact.map(inner, 0)), { maxDepth: 100 }, "maxDepth"],
    [nest((inner) => exact.signal(0, inner)), { maxDepth: 100 }, "maxDepth"],
    [nest((inner) => exact.error("Error", { inner })), { maxDepth: 100 }, "maxDepth"],
  ];
  for (const [value, codec, limit] of floods) {
    await using peer = await greeted({ codec });
    assertEquals([await peer.send(value), peer.taken.seen], [undefined, []]);
    assertMatch(`${await peer.errors.nth()}`, new RegExp(limit));
  }
});

Deno.test("a peer's live signals count against maxReferences", async () => {
  await using peer = await greeted({ maxReferences: 2 });
  assertEquals(await peer.send([exact.signal(1), exact.signal(2), exact.signal(1)]), null);
  assertMatch(`${await peer.send(exact.signal(3))}`, /maxReferences \(2\)/);
});

Deno.test("the conversations that the soak mutates are sound as they stand", async () => {
  const service = {
    echo: (value: unknown) => value,
    run: (fn: () => unknown) => fn(),
    *items() {
      yield 1;
    },
  };
  const errors = recorder();
  await using server = await bus.listen(LOOPBACK, (each) => void each.bind("service", service), {
    onError: errors,
  });
  for (const [index, frames] of seedConversations("inner").entries()) {
    using raw = await RawPeer.dial(server.address);
    await raw.write(
      concat([...frames, invoke(99, "service", "echo", ["last"])].map((each) => pack(each))),
    );
    let text = "";
    while (!text.includes("last")) text += new TextDecoder().decode((await raw.next() as Ext).data);
    assert(!/Cannot (?!use the stream: another)/.test(text), `${index}: ${text}`);
  }
  await server.close();
  // A callback's failure is reported on the next turn.
  await new Promise((resolve) => setTimeout(resolve));
  assertEquals(errors.seen.filter((error) => error instanceof bus.MalformedMessageError), []);
});
