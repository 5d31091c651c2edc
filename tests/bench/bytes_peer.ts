/**
 * One end of the benchmark of large bytes, on Deno or Node: `MODULE KIND server|client ADDRESS`.
 * It answers each line on standard input with a line.
 */

import { deepStrictEqual } from "node:assert";
import { randomFillSync } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import { argv, cpuUsage, exit, stdin } from "node:process";
import { createInterface } from "node:readline";
import type { Packbus } from "../interop/release.ts";

export type Job = "echo" | "download";
/** A client does its job for so long. A server only reports. */
export type Order = { job: Job; size: number; ms: number };
/** How many arrays were moved in how long, and the process's CPU time so far. */
export type Turn = { count: number; ms: number; cpuMs: number };

interface Client {
  echo(bytes: Uint8Array): PromiseLike<unknown>;
  download(size: number, count: number): Promise<void>;
}

/** What the bare rows need of a socket. */
interface Socket {
  write(bytes: Uint8Array): Promise<unknown>;
  /** Reads so many bytes into a new array. */
  take(size: number): Promise<Uint8Array<ArrayBuffer>>;
  /** The length of the next chunk of the runtime's own stream. */
  next(): Promise<number>;
}

const [module, kind, role, address] = argv.slice(2) as [string, string, string, string];
const { bus, rpc }: Packbus = await import(module);
const CHUNKS_IN_A_DOWNLOAD = 256;

const arrays = new Map<number, Uint8Array>();
function arrayOf(size: number): Uint8Array {
  if (!arrays.has(size)) arrays.set(size, randomFillSync(new Uint8Array(size)));
  return arrays.get(size)!;
}

function denoSocket(socket: Deno.TcpConn): Socket {
  socket.setNoDelay(true);
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  return {
    async write(bytes) {
      for (let at = 0; at < bytes.length;) at += await socket.write(bytes.subarray(at));
    },
    async take(size) {
      const bytes = new Uint8Array(size);
      for (let at = 0; at < size;) at += await socket.read(bytes.subarray(at)) ?? exit();
      return bytes;
    },
    next: async () => (await (reader ??= socket.readable.getReader()).read()).value!.length,
  };
}

/** No message comes before the last is answered, so none shares a chunk with the next. */
function nodeSocket(socket: net.Socket): Socket {
  socket.setNoDelay(true).on("error", () => exit());
  const chunks = socket[Symbol.asyncIterator]();
  let rest = new Uint8Array();
  return {
    write: (bytes) => new Promise((resolve) => socket.write(bytes, resolve)),
    async take(size) {
      const bytes = new Uint8Array(size);
      for (let at = 0; at < size;) {
        if (rest.length === 0) rest = (await chunks.next()).value ?? exit();
        const part = rest.subarray(0, size - at);
        bytes.set(part, at);
        at += part.length;
        rest = rest.subarray(part.length);
      }
      return bytes;
    },
    next: async () => (await chunks.next()).value.length,
  };
}

/** A header has a size and a count: of chunks to send, or 0 to echo the bytes that follow. */
async function serveBare(socket: Socket): Promise<void> {
  while (true) {
    const [size = 0, count = 0] = new Uint32Array((await socket.take(8)).buffer);
    if (count === 0) await socket.write(await socket.take(size));
    for (let left = count; left > 0; left--) await socket.write(arrayOf(size));
  }
}

async function listenBare(): Promise<string> {
  if ("Deno" in globalThis) {
    const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    listener.accept().then((socket) => serveBare(denoSocket(socket))).catch(() => exit());
    return `${listener.addr.port}`;
  }
  const server = net.createServer((socket) => serveBare(nodeSocket(socket)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `${(server.address() as net.AddressInfo).port}`;
}

async function dialBare(port: number): Promise<Client> {
  const socket = "Deno" in globalThis
    ? denoSocket(await Deno.connect({ hostname: "127.0.0.1", port }))
    : nodeSocket(net.connect(port, "127.0.0.1"));
  const ask = (size: number, count: number) =>
    socket.write(new Uint8Array(Uint32Array.of(size, count).buffer));
  return {
    async echo(bytes) {
      await ask(bytes.length, 0);
      await socket.write(bytes);
      return await socket.take(bytes.length);
    },
    async download(size, count) {
      await ask(size, count);
      for (let left = size * count; left > 0;) left -= await socket.next();
    },
  };
}

const service = {
  echo: (bytes: Uint8Array) => bytes,
  download: (size: number, count: number) =>
    new ReadableStream<Uint8Array>({
      pull: (controller) => count-- > 0 ? controller.enqueue(arrayOf(size)) : controller.close(),
    }),
};

async function listen(): Promise<string> {
  if (kind === "bare") return await listenBare();
  if (kind === "rpc") return (await rpc.listen(address, service)).address;
  return (await bus.expose(address, service)).address;
}

async function dial(): Promise<Partial<Client>> {
  if (kind === "bare") return await dialBare(Number(address));
  if (kind === "rpc") {
    const session = await rpc.connect(address);
    return { echo: (bytes) => session.call("echo", bytes) };
  }
  const remote = await bus.wrap<typeof service>(address);
  return {
    echo: (bytes) => remote.echo(bytes),
    async download(size, count) {
      let left = size * count;
      for await (const chunk of await remote.download(size, count)) left -= chunk.length;
      deepStrictEqual(left, 0);
    },
  };
}

const client = role === "client" ? await dial() as Client : undefined;
if (client) deepStrictEqual(await client.echo(arrayOf(300_000)), arrayOf(300_000));
console.log(client ? "ready" : await listen());

async function turn({ job, size, ms }: Order): Promise<Turn> {
  const bytes = arrayOf(size);
  const begin = performance.now();
  let count = 0;
  while (client && performance.now() - begin < ms) {
    await (job === "echo" ? client.echo(bytes) : client.download(size, CHUNKS_IN_A_DOWNLOAD));
    count += job === "echo" ? 1 : CHUNKS_IN_A_DOWNLOAD;
  }
  const { user, system } = cpuUsage();
  return { count, ms: performance.now() - begin, cpuMs: (user + system) / 1000 };
}

for await (const line of createInterface(stdin)) {
  console.log(JSON.stringify(await turn(JSON.parse(line))));
}
exit();
