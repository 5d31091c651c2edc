/**
 * One end of the shared memory benchmark: `serve|call KIND ADDRESS`, where the kind is `bare`, `rpc`
 * or `bus`, or a release's twin of one. It prints a line when it is ready, and a line for each order
 * on standard input.
 */

import { assertEquals } from "@std/assert";
import { TextLineStream } from "@std/streams";
import type { Packbus } from "../interop/release.ts";
import { splitName } from "./measure.ts";
import { importFor } from "./releases.ts";

/** With `pause`, calls are that many milliseconds apart. With no payload, it only runs a timer. */
export type Order = { payload?: keyof typeof payloads; ms: number; lanes?: number; pause?: number };
/** The times are nanoseconds: of some calls, or by which the timer was late. */
export type Turn = { rate: number; times: number[] };

const payloads = {
  "small": { id: 12_345, name: "example" },
  "1 MB of text": "0123456789".repeat(100_000),
  "1 MB of bytes": new Uint8Array(1_000_000).fill(7),
};

const [role, name, address] = Deno.args as [string, string, string];
const kind = splitName(name).row;
const { bus, codec, rpc } = await importFor<Packbus>(name, "mod.ts");
const socketAddress = { transport: "unix", path: address.replace(/^\w+:\/\//, "") } as const;
const service = { echo: (value: unknown) => value };
const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

async function echoBytes(listener: Deno.Listener): Promise<void> {
  const [socket, buffer] = [await listener.accept(), new Uint8Array(4096)];
  for (let size; (size = await socket.read(buffer)) !== null;) {
    await socket.write(buffer.subarray(0, size));
  }
}

async function serve(): Promise<undefined> {
  if (kind === "bare") echoBytes(Deno.listen(socketAddress));
  else if (kind === "rpc") await rpc.listen(address, service);
  else await bus.listen(address, (connection) => void connection.bind("service", service));
}

async function dial(): Promise<(value: unknown) => PromiseLike<unknown>> {
  if (kind === "bare") {
    // As many bytes as the small value has, with no packing, framing or parsing.
    const socket = await Deno.connect(socketAddress);
    const [bytes, input] = [codec.pack(payloads.small), new Uint8Array(4096)];
    return async (value) => {
      await socket.write(bytes);
      await socket.read(input);
      return value;
    };
  }
  const peer = kind === "rpc" ? await rpc.connect(address) : await bus.connect(address);
  if (address.startsWith("shm")) {
    assertEquals(peer.remoteAddress, address, "This machine cannot share memory");
  }
  if ("call" in peer) return (value) => peer.call("echo", value);
  const remote = peer.get<typeof service>("service");
  return (value) => remote.echo(value);
}

const echo = await (role === "serve" ? serve() : dial());

async function turn({ payload, ms, lanes = 1, pause }: Order): Promise<Turn> {
  const value = payload && payloads[payload];
  // Reading the clock costs a good part of a call, so only every so many calls are timed.
  const timed = payload === "small" && !pause ? 31 : 1;
  const once = value ? () => echo!(value) : () => sleep(1);
  const times: number[] = [];
  const begin = performance.now();
  let calls = 0, isOver = false;
  await Promise.all(Array.from({ length: lanes }, async () => {
    while (!isOver) {
      if (pause) await sleep(pause);
      if (calls++ % timed !== 0) {
        await once();
        continue;
      }
      const before = performance.now();
      await once();
      const now = performance.now();
      times.push(Math.round((now - before - (value ? 0 : 1)) * 1e6));
      isOver ||= now - begin > ms;
    }
  }));
  return { rate: calls * 1000 / (performance.now() - begin), times };
}

if (echo) assertEquals(await echo(payloads.small), payloads.small);
console.log("ready");
const orders = Deno.stdin.readable.pipeThrough(new TextDecoderStream())
  .pipeThrough(new TextLineStream());
for await (const order of orders) console.log(JSON.stringify(await turn(JSON.parse(order))));
Deno.exit();
