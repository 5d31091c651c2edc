/** Each contender of the call benchmark: how it serves an echo, and how it calls one. */

import * as grpc from "@grpc/grpc-js";
import { concat } from "@std/bytes";
import { createBirpc } from "birpc";
import { RpcSession, RpcTarget } from "capnweb";
import { Packr } from "msgpackr";
import { Buffer } from "node:buffer";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";

export type Client = { echo(value: unknown): PromiseLike<unknown>; close(): unknown };
type Contender = { serve(): Promise<number> | number; dial(port: number): Promise<Client> };

const hostname = "127.0.0.1";
const packr = new Packr({ useRecords: false });

function acceptAll(handle: (socket: Deno.TcpConn) => unknown): number {
  const listener = Deno.listen({ hostname, port: 0 });
  (async () => {
    for await (const socket of listener) {
      socket.setNoDelay(true);
      Promise.resolve(handle(socket)).catch(() => {});
    }
  })();
  return listener.addr.port;
}

async function dialSocket(port: number): Promise<Deno.TcpConn> {
  const socket = await Deno.connect({ hostname, port });
  socket.setNoDelay(true);
  return socket;
}

async function writeAll(socket: Deno.TcpConn, bytes: Uint8Array): Promise<void> {
  let done = await socket.write(bytes);
  while (done < bytes.length) done += await socket.write(bytes.subarray(done));
}

/** The fair transport: length-prefixed, writes batched in a reused buffer, reads into another. */
function framed(
  socket: Deno.TcpConn,
  onFrame: (frame: Buffer) => void,
): (frame: Uint8Array | string) => void {
  let [output, spare] = [Buffer.alloc(1 << 22), Buffer.alloc(1 << 22)];
  let size = 0, writing = false;
  const flush = async () => {
    while (size > 0) {
      const batch = output.subarray(0, size);
      [output, spare, size] = [spare, output, 0];
      await writeAll(socket, batch);
    }
    writing = false;
  };
  (async () => {
    const input = Buffer.alloc(1 << 23);
    for (let end = 0, read; (read = await socket.read(input.subarray(end))) !== null;) {
      let at = 0;
      for (end += read; at + 4 <= end;) {
        const next = at + 4 + input.readUInt32BE(at);
        if (next > end) break;
        onFrame(input.subarray(at + 4, at = next));
      }
      if (at > 0) input.copyWithin(0, at, end);
      end -= at;
    }
  })().catch(() => {});
  return (frame) => {
    const most = size + 4 + frame.length * (typeof frame === "string" ? 3 : 1);
    if (most > output.length) output = Buffer.from(concat([output, new Uint8Array(most)]).buffer);
    let length = frame.length;
    if (typeof frame === "string") length = output.write(frame, size + 4);
    else output.set(frame, size + 4);
    size = output.writeUInt32BE(length, size) + length;
    if (!writing) queueMicrotask(() => void flush().catch(() => {}));
    writing = true;
  };
}

function birpcOver(socket: Deno.TcpConn) {
  let receive: (frame: Buffer) => void;
  return createBirpc<{ echo(value: unknown): unknown }, object>(
    { echo: (value: unknown) => value },
    {
      post: framed(socket, (frame) => receive(frame)),
      on: (listener) => void (receive = listener),
      serialize: (value) => packr.pack(value),
      deserialize: (frame) => packr.unpack(frame),
    },
  );
}

class CapnEcho extends RpcTarget {
  echo(value: unknown) {
    return value;
  }
}

function capnOver(socket: Deno.TcpConn) {
  const inbox: string[] = [];
  let next = 0;
  let wake: ((message: string) => void) | undefined;
  const send = framed(socket, (frame) => {
    if (wake) wake(frame.toString());
    else inbox.push(frame.toString());
    wake = undefined;
  });
  const receive = () => {
    if (next < inbox.length) return Promise.resolve(inbox[next++]!);
    inbox.length = next = 0;
    return new Promise<string>((resolve) => wake = resolve);
  };
  return new RpcSession<CapnEcho>({ send, receive }, new CapnEcho());
}

const toBuffer = (value: unknown) => Buffer.from(packr.pack(value));
const fromBuffer = (bytes: Buffer) => packr.unpack(bytes);
const grpcService = {
  echo: {
    path: "/Bench/Echo",
    requestStream: false,
    responseStream: false,
    requestSerialize: toBuffer,
    requestDeserialize: fromBuffer,
    responseSerialize: toBuffer,
    responseDeserialize: fromBuffer,
  },
};

export const busService = {
  echo: (value: unknown) => value,
  async callBack(count: number, fn: (index: number) => unknown) {
    for (let index = 0; index < count; index++) await fn(index);
  },
  *items(count: number) {
    for (let index = 0; index < count; index++) yield index;
  },
};

const portOf = ({ address }: { address: string }) => Number(new URL(address).port);

export const contenders: Record<string, Contender> = {
  /** Bytes there and back, as many as the packed value has, with no framing or parsing. */
  "bare socket": {
    serve: () =>
      acceptAll(async (socket) => {
        const buffer = new Uint8Array(1 << 18);
        for (let size; (size = await socket.read(buffer)) !== null;) {
          await writeAll(socket, buffer.subarray(0, size));
        }
      }),
    async dial(port) {
      const socket = await dialSocket(port);
      const input = new Uint8Array(1 << 18);
      let last: unknown, bytes = new Uint8Array();
      const read = async () => {
        for (let left = bytes.length; left > 0;) left -= (await socket.read(input))!;
      };
      return {
        async echo(value) {
          if (value !== last) bytes = new Uint8Array(packr.pack(last = value));
          if (bytes.length > 65_536) await Promise.all([writeAll(socket, bytes), read()]);
          else await socket.write(bytes).then(read);
          return value;
        },
        close: () => socket.close(),
      };
    },
  },
  "packbus rpc": {
    serve: async () => portOf(await rpc.listen("tcp://:0", { echo: (value: unknown) => value })),
    async dial(port) {
      const session = await rpc.connect(`tcp://:${port}`);
      return { echo: (value) => session.call("echo", value), close: () => session.close() };
    },
  },
  "packbus bus": {
    serve: async () =>
      portOf(
        await bus.listen("tcp://:0", (connection) => void connection.bind("service", busService)),
      ),
    async dial(port) {
      const connection = await bus.connect(`tcp://:${port}`);
      const service = connection.get<typeof busService>("service");
      return { echo: (value) => service.echo(value), close: () => connection.close() };
    },
  },
  "birpc": {
    serve: () => acceptAll((socket) => void birpcOver(socket)),
    async dial(port) {
      const socket = await dialSocket(port);
      const remote = birpcOver(socket);
      return { echo: (value) => remote.echo(value), close: () => socket.close() };
    },
  },
  "Cap'n Web": {
    serve: () => acceptAll((socket) => void capnOver(socket)),
    async dial(port) {
      const socket = await dialSocket(port);
      const remote = capnOver(socket).getRemoteMain() as unknown as Client;
      return { echo: (value) => remote.echo(value), close: () => socket.close() };
    },
  },
  "grpc-js": {
    serve() {
      const server = new grpc.Server();
      const echo: grpc.handleUnaryCall<unknown, unknown> = (call, done) => done(null, call.request);
      server.addService(grpcService, { echo });
      return new Promise((resolve, reject) =>
        server.bindAsync(
          `${hostname}:0`,
          grpc.ServerCredentials.createInsecure(),
          (error, port) => error ? reject(error) : resolve(port),
        )
      );
    },
    dial(port) {
      const Stub = grpc.makeGenericClientConstructor(grpcService, "Bench");
      const stub = new Stub(`${hostname}:${port}`, grpc.credentials.createInsecure(), {
        "grpc.enable_http_proxy": 0,
      });
      return Promise.resolve({
        echo: (value) =>
          new Promise((resolve, reject) =>
            stub.echo!(
              value,
              (error: Error | null, result: unknown) => error ? reject(error) : resolve(result),
            )
          ),
        close: () => stub.close(),
      });
    },
  },
};

if (import.meta.main) {
  console.log(`${await contenders[Deno.args[0]!]!.serve()}`);
  await Deno.stdin.read(new Uint8Array(1));
  Deno.exit();
}
