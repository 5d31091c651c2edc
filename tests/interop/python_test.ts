import { assert, assertEquals, assertRejects } from "@std/assert";
import { concat } from "@std/bytes";
import { pack, unpack, Unpacker, UnpackError } from "../../codec/mod.ts";
import { Observer, Registry, Schema } from "../../metrics/mod.ts";
import { connect, listen, RuntimeError } from "../../rpc/mod.ts";
import { values } from "../support/arbitraries.ts";
import { LOOPBACK } from "../support/events.ts";
import { fc } from "../support/fast_check.ts";
import { toHex } from "../support/hex.ts";
import { output, run, start, tempDir } from "../support/processes.ts";
import { mutate, seeded } from "../support/random.ts";
import { python, testsWith } from "./peers.ts";

const test = await testsWith("python");
const samples = (await fc.sample(values, { numRuns: 3000 })).map((value) => pack(value));

async function repack(messages: Uint8Array[]) {
  const { bytes } = await run(python("repack.py"), {
    input: concat(messages.map((each) => pack(each))),
  });
  const results = [...new Unpacker().feed(bytes)] as (Uint8Array | null)[];
  assertEquals(results.length, messages.length);
  return results;
}

test("Python reads what we pack, and packs it to the same bytes", async () => {
  assertEquals(await repack(samples), samples);
});

test("Python and we agree on what mutated bytes mean, and on which are broken", async () => {
  const random = seeded(4);
  const mutants = [...samples, ...samples, ...samples].map((bytes) => mutate(bytes, random));
  const options = { timestamps: "exact", duplicateKeys: "last" } as const;
  let agreed = 0;
  for (const [index, theirs] of (await repack(mutants)).entries()) {
    const bytes = mutants[index]!;
    let ours;
    try {
      ours = unpack(bytes, options);
    } catch (error) {
      assert(error instanceof UnpackError && theirs === null, toHex(bytes));
      continue;
    }
    // Python alone refuses reserved extension types and keys that it cannot hash.
    if (theirs === null) continue;
    assertEquals(unpack(theirs, options), ours, toHex(bytes));
    agreed++;
  }
  assert(agreed > 2000);
});

test("we call a Python server", async () => {
  await using server = start(python("rpc_peer.py", "serve"));
  await using session = await connect(`tcp://:${await server.line()}`);
  const value = { text: "é", bytes: Uint8Array.of(1), big: 2n ** 63n, at: new Date(1500) };
  assertEquals(await session.call("echo", value), value);
  await assertRejects(() => session.call("nope"), RuntimeError, "no method nope");
  session.notify("print", "heard");
  assertEquals(await server.line(), "heard");
});

test("a Python client calls us, half-closes, and gets every reply", async () => {
  await using server = await listen(LOOPBACK, {
    add: (a: number, b: number) => a + b,
    // Long enough for the probes of a dead peer to go ahead of the reply.
    later: (value: unknown) => new Promise((resolve) => setTimeout(resolve, 100, value)),
    fail: () => Promise.reject(new Error("no")),
  });
  const replies = JSON.parse(
    await output(python("rpc_peer.py", "call", new URL(server.address).port)),
  );
  assertEquals(replies, [[1, 0, null, 3], [1, 1, null, "é"], [1, 2, "no", null]]);
});

test("Python reads our segment", async () => {
  using dir = tempDir();
  Deno.writeFileSync(`${dir.path}/shm`, new Uint8Array(2048));
  using observer = await Observer.open(
    Schema.build({ a: "u32", b: "u64", c: "f64", d: "s16" }),
    `${dir.path}/shm`,
    512,
    512,
  );
  const registry = new Registry();
  registry.observer = observer;
  Object.entries({ a: 3, b: 2 ** 40 + 5, c: 0.75, d: -2 }).forEach((entry) =>
    registry.set(...entry)
  );
  assertEquals(
    JSON.parse(await output(python("read_segment.py", `${dir.path}/shm`, "512", "<IQdh"))),
    [3, 2 ** 40 + 5, 0.75, -2],
  );
});
