/** NATS clients that know nothing of packbus, as callers, servers, and tools of discovery. */

// deno-lint-ignore-file no-import-prefix
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { Svcm } from "npm:@nats-io/services@3.0.0-25";
import * as bus from "../../bus/mod.ts";
import { Float64, pack, unpack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { LOOPBACK, recorder } from "../support/events.ts";
import { output } from "../support/processes.ts";
import { type client, natsWorld } from "./nats_world.ts";
import { ruby, testsWith } from "./peers.ts";

const test = await testsWith("nats-server");
const add = (a: number, b: number) => a + b;
const bytes = (hex: string) => Uint8Array.from(hex.split(" "), (pair) => parseInt(pair, 16));

async function ask(connection: client.NatsConnection, data: Uint8Array): Promise<unknown[]> {
  return unpack((await connection.request("math", data, { timeout: 30_000 })).data) as unknown[];
}

/** A handler that answers none until `count` calls are running, and then the last first. */
function gathering(count: number) {
  const waiting: (() => void)[] = [];
  return (value: unknown) =>
    new Promise((resolve) => {
      if (waiting.unshift(() => resolve(value)) === count) { for (const go of waiting) go(); }
    });
}

test("plain callers get their own answers, under ids that collide or have any form", async () => {
  await using world = await natsWorld();
  const ids = [0, 0, 1, 1, -1, 200, 2 ** 32 - 1, -(2 ** 31), 2n ** 64n - 1n, new Float64(2 ** 40)];
  const handlers = { add, gather: gathering(ids.length) };
  await using server = await rpc.listen(nats(await world.connect(), "math"), handlers);
  const callers = [await world.connect(), await world.connect()];
  const answers = ids.map((id, n) => ask(callers[n % 2]!, pack([0, id, "gather", [n]])));
  assertEquals(await Promise.all(answers), ids.map((id, n) => unpack(pack([1, id, null, n]))));
  const wide = bytes("dc 00 04 cc 00 cd 00 07 a3 61 64 64 92 01 02");
  assertEquals(await ask(callers[0]!, wide), [1, 7, null, 3]);
  assertEquals(server.peers.size, 1);
});

test("garbage is answered where it can be, runs nothing, and harms no other call", async () => {
  await using world = await natsWorld();
  const [note, onError] = [recorder<string>(), recorder<unknown>()];
  const handlers = { note, gather: gathering(2) };
  await using _server = await rpc.listen(nats(await world.connect(), "math"), handlers, {
    onError,
  });
  const caller = await world.connect();
  const bystander = ask(caller, pack([0, 1, "gather", ["mine"]]));
  const request = pack([0, 9, "note", ["garbage"]]);
  const garbage: [Uint8Array, id: number][] = [
    [new Uint8Array(), 0],
    [new TextEncoder().encode('{"method":"note"}'), 0],
    [bytes("94 00 cf 00"), 0],
    [pack([0, "id", "note", ["garbage"]]), 0],
    [pack([7, 9, "note", ["garbage"]]), 0],
    [pack([0, 9, "note"]), 9],
    [pack([0, 9, 5, []]), 9],
    [request.subarray(0, -1), 9],
    // The second has the id that the instance gave to the bystander's call.
    [Uint8Array.from([...request, ...pack([0, 1, "note", ["garbage"]])]), 9],
  ];
  for (const [data, id] of garbage) {
    caller.publish("math", data);
    const answer = await ask(caller, data);
    assertEquals(answer.slice(0, 3), [1, id, ".TransportError.MalformedMessageError"]);
  }
  // An answer to this would come back to the instance, again and again.
  caller.publish("math", pack([1, 1, null, "a response"]), { reply: "math" });
  caller.publish("math", pack([0, 1, "note", ["no reply subject"]]));
  caller.publish("math", pack([0, 1, "note", ["a long one"]]), { reply: "x".repeat(4000) });
  caller.publish("math._all", pack([2, "note", ["to all"]]));
  assertEquals(await ask(caller, pack([0, 1, "gather", ["last"]])), [1, 1, null, "last"]);
  assertEquals(await bystander, [1, 1, null, "mine"]);
  assertEquals(note.seen, ["no reply subject", "a long one", "to all"]);
  assertEquals(onError.seen.length, garbage.length * 2 + 1);
  assert(onError.seen.every((error) => error instanceof rpc.MalformedMessageError));
});

test("a plain caller cannot be called back, and hears of an answer that is too long", async () => {
  await using world = await natsWorld("max_payload: 4096");
  await using _server = await rpc.listen(nats(await world.connect(), "math"), {
    callBack: () => rpc.currentCall().session.call("name"),
    make: (size: number) => new Uint8Array(size),
  }, { timeout: 0 });
  const caller = await world.connect();
  assertMatch(`${await ask(caller, pack([0, 1, "callBack", []]))}`, /only packbus's callers/);
  // It would fit, but for the length of this id.
  assertMatch(`${await ask(caller, pack([0, 2n ** 63n, "make", [4089]]))}`, /max_payload is 4096/);
});

test("a plain subscriber serves us, whatever it answers", async () => {
  await using world = await natsWorld();
  const server = await world.connect();
  const answers: Record<string, (id: number) => Uint8Array> = {
    right: (id) => pack([1, id, null, "right"]),
    anyId: () => pack([1, 0, null, "anyId"]),
    failing: (id) => pack([1, id, "it failed", null]),
    text: () => new TextEncoder().encode("hello"),
    empty: () => new Uint8Array(),
    cut: (id) => pack([1, id, null, "cut"]).subarray(0, -1),
  };
  server.subscribe("math", {
    queue: "q",
    callback(_, message) {
      const [, id, method] = unpack(message.data) as [0, number, string];
      message.respond(answers[method]!(id));
    },
  });
  await server.flush();
  const options = { timeout: 0, onError() {} };
  await using session = await rpc.connect(nats(await world.connect(), "math"), options);
  for (const method of ["text", "empty", "cut"]) {
    await assertRejects(() => session.call(method), rpc.MalformedMessageError);
  }
  await assertRejects(() => session.call("failing"), rpc.RuntimeError, "it failed");
  for (const method of ["anyId", "right"]) assertEquals(await session.call(method), method);
});

(await testsWith("nats-server", "nats-pure"))("Ruby's nats-pure calls and notifies", async () => {
  await using world = await natsWorld();
  const note = recorder<string>();
  const handlers = { note, gather: gathering(8) };
  await using _server = await rpc.listen(nats(await world.connect(), "math"), handlers);
  assertEquals(JSON.parse(await output(ruby("nats_caller.rb", world.server.address))), [
    Array.from({ length: 8 }, (_, n) => [1, 1, null, n]),
    [1, 1, ".CallError.NoMethodError"],
  ]);
  assertEquals(note.seen, ["é"]);
});

test("the official services client lists the instances, with their counts on NATS", async () => {
  await using world = await natsWorld();
  const connection = await world.connect();
  const target = nats(connection, "shop.math");
  const first = await rpc.listen([LOOPBACK, target], { add });
  await using _second = await bus.expose(target, { add });
  await using session = await rpc.connect(target);
  await using direct = await rpc.connect(first.address);
  await using api = await bus.wrap<{ add: typeof add }>(target);
  await Promise.allSettled([session.call("add", 1, 2), session.call("add"), session.call("none")]);
  await Promise.all([direct.call("add", 1, 2), api.add(1, 2)]);

  const tool = new Svcm(await world.connect() as never);
  const expecting = (maxMessages: number) =>
    tool.client({ strategy: "count", maxMessages, maxWait: 30_000 } as never);
  const pings = await Array.fromAsync(await expecting(2).ping());
  assertEquals(pings.map(({ name }) => name), ["shop_math", "shop_math"]);
  const { id } = pings.find(({ metadata }) => metadata!.protocol === "rpc")!;
  const [info] = await Array.fromAsync(await expecting(1).info("shop_math", id));
  assertEquals(info!.type, "io.nats.micro.v1.info_response");
  assertEquals(info!.endpoints, [{ name: "rpc", subject: "shop.math", queue_group: "q" }]);
  const stats = await Array.fromAsync(await expecting(2).stats("shop_math"));
  const endpoints = stats.flatMap(({ endpoints }) => endpoints!);
  assertEquals(
    endpoints.map((each) => [each.name, each.num_requests, each.num_errors]).sort(),
    [["bus", 1, 0], ["rpc", 3, 1]],
  );
  assert(endpoints.every((each) => each.processing_time >= each.average_processing_time));
  assert(endpoints.every((each) => each.average_processing_time > 0));
  await first.close();
  await connection.flush();
  const gone = () => connection.request(`$SRV.PING.shop_math.${id}`, "", { timeout: 30_000 });
  await assertRejects(gone, Error, "no responders");
});
