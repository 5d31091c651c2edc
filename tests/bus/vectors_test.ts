/** Replays conversations that were recorded between two Ruby processes, from each side in turn. */

import { assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, keywords, symbol, symbolKeys } from "../../bus/mod.ts";
import { Ext, Float64, pack, unpack } from "../../codec/mod.ts";
import vectors from "../fixtures/async-bus.json" with { type: "json" };
import { LOOPBACK } from "../support/events.ts";
import { fromHex, toHex } from "../support/hex.ts";
import { RawPeer, withRawServer } from "../support/raw_peer.ts";
import { fieldsOf, refuseGreeting, sequence } from "./frames.ts";
import { Counter, drained } from "./harness.ts";

type Yield = (...args: unknown[]) => Promise<unknown>;

let lastCounter: Counter;
const service = {
  add: (a: number, b: number) => a + b,
  greet: (name: string, { greeting, loud }: { greeting: string; loud: boolean }) =>
    `${greeting}, ${name}${loud ? "!" : ""}`,
  // JavaScript cannot tell 1.0 from 1, so a float that must stay one is wrapped again.
  echo: (value: unknown) => Array.isArray(value) ? value.with(1, new Float64(value[1])) : value,
  async each_square(count: number, body: Yield) {
    const results = [];
    for (let n = 1; n <= count; n++) results.push(await body(n * n));
    return results;
  },
  async each_pair(body: Yield) {
    await body("a", 1);
    await body("b", 2);
  },
  fail_with: (message: string) => Promise.reject(new bus.ArgumentError(message)),
  toss: () => Promise.reject(new bus.Throw(symbol("done"), 42)),
  counter: () => lastCounter = new Counter(),
  "same?": (other: unknown) => other === lastCounter,
  bump: (counter: Counter) => counter.increment(5),
  register: (worker: Counter) => worker.increment(),
};

type Script = (
  service: bus.Remote<bus.UntypedApi>,
  connection: bus.Connection,
) => Promise<unknown>;
const mixed = new Map<unknown, unknown>([[symbol("name"), "web"], ["plain", symbol("ready")], [
  7,
  null,
]]);
const nameOf = (error: Error) => error.name;

/** What our client does in each conversation, and what it must get. */
const scripts: Record<string, [Script, unknown]> = {
  "call": [(s) => s.add!(1, 2), 3],
  "keyword arguments": [
    (s) => s.greet!("Ĕva", keywords({ greeting: "Hi", loud: true })),
    "Hi, Ĕva!",
  ],
  "symbols and symbol keys": [(s) => s.echo!(mixed), mixed],
  "class value": [(s) => s.echo!(new bus.RubyClass("String")), new bus.RubyClass("String")],
  "binary, float and 64-bit values": [
    (s) => s.echo!([Uint8Array.of(0xff, 0), new Float64(1), 2n ** 63n, -(2n ** 63n)]),
    [Uint8Array.of(0xff, 0), 1, 2n ** 63n, -(2n ** 63n)],
  ],
  "block": [(s) => s.each_square!(2, block((n: number) => n + 1)), [2, 5]],
  "block with two arguments": [(s) => Array.fromAsync(s.each_pair!()), [["a", 1], ["b", 2]]],
  "block raises": [
    (s) => s.each_square!(2, block(() => Promise.reject(new Error("stop")))).catch(nameOf),
    "RuntimeError",
  ],
  "block breaks": [(s) => s.each_square!(2)[Symbol.asyncIterator]().next(), {
    done: false,
    value: 1,
  }],
  "exception": [
    (s) => s.fail_with!("bad size").catch((error) => [error.name, error.message, error.backtrace]),
    ["ArgumentError", "bad size", ["service.rb:1:in 'fail_with'"]],
  ],
  "object not found": [(_, c) => c.get("missing").add!(1, 2).catch(nameOf), "NameError"],
  "throw": [(s) => s.toss!().catch(({ tag, value }) => [tag, value]), [symbol("done"), 42]],
  "respond_to?": [(s) => s["respond_to?"]!(symbol("add"), false), true],
  "returned reference, round trip and release": [async (s) => {
    using counter = await s.counter!() as bus.Remote<Counter>;
    return [await counter.increment(), await s["same?"]!(counter)];
  }, [1, true]],
  "reference as an argument": [(s) => s.bump!(new Counter()), 5],
  "bound proxy as an argument": [
    (s, c) =>
      s.register!(
        c.bind("worker", new Counter()),
        keywords({ process_id: 4321, state: symbolKeys({ name: "web" }) }),
      ),
    1,
  ],
};

/** We never send a name as a str, and we accept one where Ruby does not. */
const STR_NAME = "string name is not a symbol name";

/** Rebuilds a frame with our temporary name for Ruby's and, if asked, with no backtraces. */
function rewrite(value: unknown, names: [number, number] | undefined, plain: boolean): unknown {
  if (names && value === names[0]) return names[1];
  if (!(value instanceof Ext) || value.type === 0x20 || value.type === 0x22) return value;
  const fields = fieldsOf(value);
  const changed = fields.map((field) => rewrite(field, names, plain));
  if (plain && value.type === 0x21) changed[2] = null;
  return changed.every((field, index) => field === fields[index])
    ? value
    : sequence(value.type, ...changed);
}

async function play(raw: RawPeer, frames: { from: string; hex: string }[], ours: string) {
  const names: [number, number] = ours === "client" ? [560, -1] : [540, -2];
  for (const { from, hex } of frames) {
    const frame = unpack(fromHex(hex));
    if (from !== ours) {
      await raw.send(rewrite(frame, names, false));
    } else {
      assertEquals(
        toHex(pack(rewrite(await raw.next(), undefined, true))),
        toHex(pack(rewrite(frame, names, true))),
      );
    }
  }
}

for (const { name, frames } of vectors.conversations) {
  Deno.test(`as Ruby's server: ${name}`, async () => {
    await using server = await bus.listen(
      LOOPBACK,
      (connection) => void connection.bind("service", service),
    );
    using raw = await RawPeer.dial(server.address);
    await refuseGreeting(raw);
    const [connection] = server.peers;
    await play(
      raw,
      name === STR_NAME ? [frames[0]!, { from: "server", hex: "d5010103" }] : frames,
      "server",
    );
    raw.close();
    await connection!.closed;
    await drained(connection!);
  });

  if (name === STR_NAME) continue;
  Deno.test(`as Ruby's client: ${name}`, async () => {
    await using both = await withRawServer(bus.connect);
    const { client, raw } = both;
    const [script, expected] = scripts[name]!;
    const [result] = await Promise.all([
      script(client.get("service"), client),
      refuseGreeting(raw).then(() => play(raw, frames, "client")),
    ]);
    assertEquals(result, expected);
    raw.close();
    await client.closed;
    await drained(client);
  });
}
