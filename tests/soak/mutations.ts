/** Mutated messages into the unpacker, an RPC server and a bus server. */

import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import * as bus from "../../bus/mod.ts";
import { pack, Unpacker, UnpackError } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { seedConversations } from "../bus/exact_frames.ts";
import { invoke, sequence, sym } from "../bus/frames.ts";
import { values } from "../support/arbitraries.ts";
import { fc } from "../support/fast_check.ts";
import { toHex } from "../support/hex.ts";
import { tempDir } from "../support/processes.ts";
import { mutate, seeded } from "../support/random.ts";
import { count, IS_SHORT, say, SEED } from "./scale.ts";

const MESSAGES = IS_SHORT ? 30_000 : 1_000_000;
/** Most mutants end their connection, so only every so many get a socket, and the rest a port. */
const OVER_A_SOCKET = 100;

// Most of the time would otherwise go to stacks that nobody reads.
Error.stackTraceLimit = 0;

const random = seeded(SEED);
const samples = (await fc.sample(values, { numRuns: 2000, seed: SEED })).filter((value) =>
  pack(value).length < 200
);
const pick = <T>(list: T[]) => list[random(list.length)]!;

/** An error is foreign if it is not ours, or if it wraps one that the engine threw. */
function checkOurs(error: unknown, input: Uint8Array): void {
  const cause = (error as Error).cause;
  const isOurs = error instanceof rpc.RpcError || error instanceof UnpackError;
  if (!isOurs) throw new Error(`A foreign error for ${toHex(input)}`, { cause: error });
  if (cause !== undefined && Object(error).code !== "extension") checkOurs(cause, input);
}

const packed = samples.map((value) => pack(value));
const unpacker = new Unpacker();
let refused = 0;
for (let left = MESSAGES; left > 0; left--) {
  const input = mutate(pick(packed), random);
  const cut = random(input.length);
  try {
    for (const chunk of [input.subarray(0, cut), input.subarray(cut)]) {
      Array.from(unpacker.feed(chunk));
    }
    unpacker.end();
  } catch (error) {
    checkOurs(error, input);
    refused++;
  }
  unpacker.reset();
}
say(`${count(MESSAGES)} into the unpacker: ${count(refused)} refused, each with an UnpackError`);

const service = {
  echo: (value: unknown) => value,
  run: (fn: unknown) => typeof fn === "function" ? fn() : null,
  *items() {
    yield 1;
  },
};

const rpcMessage = () =>
  pack(
    pick([[0, random(99), "echo", [pick(samples)]], [2, "echo", [pick(samples)]], [
      1,
      1,
      pick(samples),
      null,
    ]]),
  );

function busMessage(): Uint8Array {
  if (random(2)) return concat(pick(seedConversations(pick(samples))).map((frame) => pack(frame)));
  const greeting = invoke(0, "packbus.greeting", "hello", [{ side: "client" }]);
  const value = pick([
    pick(samples),
    [sequence(0x30, 5), sequence(0x10, sym("service")), sequence(0x10, -2)],
    sequence(0x21, "TypeError", "m", ["a"], { code: 1, cause: pick(samples) }),
    new Map([[sym("a"), sym("b")]]),
  ]);
  const frames = pick([
    [invoke(1, "service", "echo", [value])],
    [sequence(0, 1, sym("service"), 1, sym("echo"), 1, sym("key"), value, false)],
    [invoke(1, "service", "items", [], true), sequence(3 + random(4), 1, value)],
    [invoke(1, "service", "items"), invoke(3, -2, "each", [], true), sequence(0x11, -2, 1)],
    [invoke(1, "service", "run", [sequence(0x10, 7)]), sequence(1 + random(6), 2, value)],
  ]);
  return concat([...random(2) ? [greeting] : [], ...frames].map((frame) => pack(frame)));
}

/** Delivers the bytes and the end, and resolves to the answers when the server has closed. */
function overPort(server: rpc.Server<unknown>, input: Uint8Array): Promise<Uint8Array[]> {
  const answers: Uint8Array[] = [];
  return new Promise((resolve) =>
    server.accept({
      postMessage(message) {
        if (message === null) resolve(answers);
        else if (message instanceof Uint8Array) answers.push(message);
      },
      addEventListener(type, listener) {
        if (type === "message") {
          queueMicrotask(() => [input, null].forEach((data) => listener({ data })));
        }
      },
      removeEventListener() {},
    })
  );
}

async function overSocket(server: rpc.Server<unknown>, input: Uint8Array): Promise<Uint8Array[]> {
  const socket = await Deno.connect({ transport: "unix", path: new URL(server.address).pathname });
  await socket.write(input).then(() => socket.closeWrite()).catch(() => {});
  return await Array.fromAsync(socket.readable).catch(() => []);
}

/** How the engine words its own errors, none of which may reach the peer as an answer. */
const ENGINE_WORDS =
  /is not (a function|a constructor|iterable|defined)|Cannot (read|set|define) propert|Cannot (convert|destructure|mix)|Invalid (typed |array |string )|outside the bounds|out of bounds|call stack/;
const latin1 = new TextDecoder("latin1");

for (const part of ["rpc", "bus"] as const) {
  using dir = tempDir();
  const messages = Array.from({ length: 5000 }, part === "rpc" ? rpcMessage : busMessage);
  let input: Uint8Array, faults = 0, refusals = 0;
  const foreign: unknown[] = [];
  const onError = (error: unknown) => {
    // Errors that a mutant carried, or a reference in it caused. The engine's have no own name.
    const isCarried = Object.hasOwn(Object(error), "name") &&
      !(error instanceof rpc.TransportError);
    if (part === "bus" && isCarried) return;
    faults++;
    try {
      checkOurs(error, input);
    } catch (failure) {
      foreign.push(failure);
    }
  };
  const address = `unix://${dir.path}/s`;
  await using server = part === "rpc"
    ? await rpc.listen(address, service, { onError })
    : await bus.listen(address, (connection) => void connection.bind("service", service), {
      onError,
    });
  for (let index = 0; index < MESSAGES && foreign.length === 0; index++) {
    input = mutate(pick(messages), random);
    const answers = await (index % OVER_A_SOCKET === 0 ? overSocket : overPort)(server, input);
    const text = latin1.decode(concat(answers));
    if (text.includes("Cannot ")) refusals++;
    // A bad RegExp, URL or typed array is refused in its constructor's own words.
    if (ENGINE_WORDS.test(text.replace(/extension type \d+ failed: [ -~]*/g, ""))) {
      foreign.push(`${toHex(input)} was answered with ${text}`);
    }
  }
  assertEquals([foreign, server.peers.size, refusals > 0], [[], 0, true]);
  await using client = part === "rpc" ? await rpc.connect(address) : await bus.connect(address);
  assertEquals(
    await ("get" in client ? client.get("service").echo!(1) : client.call("echo", 1)),
    1,
  );
  const errors = `${count(faults)} typed errors reported and ${count(refusals)} sent back`;
  say(`${count(MESSAGES)} into the ${part} server: ${errors}, and it still answers`);
}
