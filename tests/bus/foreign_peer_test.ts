import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { Ext, pack, PackError } from "../../codec/mod.ts";
import { LOOPBACK, recorder } from "../support/events.ts";
import { fromHex } from "../support/hex.ts";
import { RawPeer, withRawServer } from "../support/raw_peer.ts";
import { fieldsOf, invoke, refuseGreeting, sequence, sym } from "./frames.ts";
import { Counter, echo, EMPTY } from "./harness.ts";

const serve = (service: object, options: bus.ListenOptions = {}) =>
  bus.listen(LOOPBACK, (connection) => void connection.bind("service", service), options);

Deno.test("what Ruby could not read fails that one call here", async () => {
  await using both = await withRawServer(bus.connect);
  const service = both.client.get("service");
  const deep = Array.from({ length: 130 }).reduce((value) => [value], 0);
  const values = [
    new Date(),
    new Ext(70, new Uint8Array()),
    new bus.RubyClass("Nope"),
    new Map([[[() => {}], 1]]),
    deep,
  ];
  const refusals = values.map((value) =>
    assertRejects(() => service.f!(() => {}, value), PackError, " at [1]")
  );
  const good = service.f!();
  await refuseGreeting(both.raw);
  await Promise.all(refusals);
  await both.raw.send(sequence(1, fieldsOf(await both.raw.next())[0], "fine"));
  assertEquals([await good, both.client.tables], ["fine", EMPTY]);
});

Deno.test("error classes are mapped to those that Ruby can resolve, with no fourth field", async () => {
  const raise = (name: string) =>
    Promise.reject(Object.assign(new Error("m", { cause: 1 }), { name, code: 5 }));
  await using server = await serve({ raise, ...echo }, { rubyClasses: ["App::Error"] });
  using raw = await RawPeer.dial(server.address);
  await refuseGreeting(raw);
  const table = {
    Error: "RuntimeError",
    SyntaxError: "RuntimeError",
    TypeError: "TypeError",
    "App::Error": "App::Error",
  };
  for (const [name, sent] of Object.entries(table)) {
    await raw.send(invoke(1, "service", "raise", [name]));
    assertEquals(await raw.next(), sequence(3, 1, sequence(0x21, sent, "m", null)));
  }
  const own = sequence(0x21, "Its::Own", "m", ["a.rb:1"]);
  await raw.send(invoke(3, "service", "echo", [own]));
  assertEquals(await raw.next(), sequence(1, 3, own));
});

Deno.test("stale and unknown responses are harmless, and their references are released", async () => {
  await using server = await serve(echo);
  using raw = await RawPeer.dial(server.address);
  await refuseGreeting(raw);
  for (const type of [1, 2, 3, 4, 5, 6]) {
    for (const id of [8, 9]) {
      await raw.send(sequence(type, id, [sequence(0x30, 40)]));
      assertEquals(await raw.next(), sequence(0x11, 40));
    }
  }
  await raw.send(
    sequence(0x11, -2),
    sequence(0x11, sym("service")),
    invoke(1, "service", "echo", [1]),
  );
  assertEquals([await raw.next(), [...server.peers][0]!.tables], [sequence(1, 1, 1), EMPTY]);
});

Deno.test("a peer cannot reach what was handed to another connection", async () => {
  await using server = await serve({ counter: () => new Counter(), ...echo });
  await using owner = await bus.connect(server.address);
  using counter = await owner.get<{ counter(): Counter }>("service").counter();
  using raw = await RawPeer.dial(server.address);
  await refuseGreeting(raw);
  for (
    const frame of [invoke(1, -2, "increment"), invoke(1, "service", "echo", [sequence(0x10, -2)])]
  ) {
    await raw.send(frame);
    assertEquals((await raw.next() as Ext).type, 3);
  }
  assertEquals(await counter.increment(), 1);
});

Deno.test("an unreadable value fails its call alone, and frees the references beside it", async () => {
  await using server = await serve(echo);
  using raw = await RawPeer.dial(server.address);
  await refuseGreeting(raw);
  const frame = pack(invoke(1, "service", "echo", ["\x7f", sequence(0x30, 40)]));
  await raw.write(frame.map((byte) => byte === 0x7f ? 0xff : byte));
  assertEquals([(await raw.next() as Ext).type, await raw.next()], [3, sequence(0x11, 40)]);
});

Deno.test("malformed input ends that connection alone", async () => {
  const onError = recorder();
  await using server = await serve({ ...echo, never: () => new Promise(() => {}) }, { onError });
  await using bystander = await bus.connect(server.address);
  const frames = [
    fromHex("68 69"),
    pack(sym("stray")),
    pack(sequence(0, 1, sym("service"))),
    pack(sequence(0, 1, sym("service"), 0, 0, false)),
    pack(sequence(0, 1, sym("service"), 2 ** 32 - 1, sym("echo"))),
    pack(sequence(0, "id", sym("service"), 1, sym("echo"), 0, false)),
    pack(sequence(1, 1, sequence(1, 1, 1))),
    pack(invoke(2, "service", "echo")),
    Uint8Array.of(...pack(invoke(1, "service", "never")), ...pack(invoke(1, "service", "never"))),
  ];
  for (const [index, frame] of frames.entries()) {
    using raw = await RawPeer.dial(server.address);
    await raw.write(frame);
    await raw.rest();
    assertInstanceOf(await onError.nth(index + 1), bus.TransportError);
  }
  assertEquals(await bystander.get("service").echo!(1), 1);
});

Deno.test("calls that Ruby broke out of make way at the cap", async () => {
  let ended = 0;
  const service = {
    *items() {
      try {
        yield 1;
      } finally {
        ended++;
      }
    },
  };
  await using server = await serve(service, { maxCallsInProgress: 2 });
  using raw = await RawPeer.dial(server.address);
  await refuseGreeting(raw);
  for (let id = 1; id < 20; id += 2) {
    await raw.send(invoke(id, "service", "items", [], true));
    while ((await raw.next() as Ext).type !== 2);
  }
  assertEquals([ended, [...server.peers][0]!.tables.incoming], [8, 2]);
});

Deno.test("a peer's then, toString or toMsgpack cannot hang a call or end this process", async () => {
  const onError = recorder();
  await using both = await withRawServer((address) => bus.connect(address, { onError }));
  const { client, raw } = both;
  client.bind("service", echo);
  await refuseGreeting(raw);
  const trap = (key: string) => ({ [key]: sequence(0x10, 7) });
  const thenable = assertRejects(() => client.get("a").b!(), bus.MalformedMessageError, "thenable");
  const unprintable = assertRejects(() => client.get("a").b!(), bus.RemoteError);
  await raw.send(sequence(1, 1, trap("then")), sequence(3, 3, trap("toString")));
  await Promise.all([thenable, unprintable]);
  await raw.send(
    invoke(2, "service", "echo", [trap("then")]),
    invoke(4, "service", "echo", [trap("toMsgpack")]),
  );
  await raw.socket.closeWrite();
  await onError.nth(3);
  assertEquals(client.tables, EMPTY);
});
