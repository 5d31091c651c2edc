/** Each contender of the call benchmark: how it serves an echo, and how it calls one. */

import * as grpc from "@grpc/grpc-js";
import { createBirpc } from "birpc";
import { RpcSession, RpcTarget } from "capnweb";
import { Packr } from "msgpackr";
import { Buffer } from "node:buffer";
import type { Packbus } from "../interop/release.ts";
import { splitName } from "./measure.ts";
import { importFor } from "./releases.ts";
import { acceptAll, capnTransport, dialSocket, framed, writeAll } from "./sockets.ts";

export type Client = { echo(value: unknown): PromiseLike<unknown>; close(): unknown };
/** Both take the row's name, which may be that of a release's twin. */
export interface Contender {
  serve(name: string): Promise<number> | number;
  dial(port: number, name: string): Promise<Client>;
}

const hostname = "127.0.0.1";
const packr = new Packr({ useRecords: false });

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

const capnOver = (socket: Deno.TcpConn) =>
  new RpcSession<CapnEcho>(capnTransport(socket), new CapnEcho());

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

const load = (name: string) => importFor<Packbus>(name, "mod.ts");

const overRpc: Contender = {
  async serve(name) {
    const { rpc } = await load(name);
    return portOf(await rpc.listen("tcp://:0", { echo: (value: unknown) => value }));
  },
  async dial(port, name) {
    const session = await (await load(name)).rpc.connect(`tcp://:${port}`);
    return { echo: (value) => session.call("echo", value), close: () => session.close() };
  },
};

/** It is loaded only in its own processes, so that the others' heaps stay small. */
function overWebSocket(name: "socketIo" | "tRpc"): Contender {
  const peer = async () => (await import("./call_web_peers.ts"))[name];
  return {
    serve: async (row) => await (await peer()).serve(row),
    dial: async (port, row) => await (await peer()).dial(port, row),
  };
}

function overBus(options: { values?: "exact" } = {}, origin = "tcp://"): Contender {
  return {
    async serve(name) {
      const { bus } = await load(name);
      const server = await bus.listen(
        `${origin}:0`,
        (peer) => void peer.bind("service", busService),
      );
      return portOf(server);
    },
    async dial(port, name) {
      const connection = await (await load(name)).bus.connect(`${origin}:${port}`, options);
      const service = connection.get<typeof busService>("service");
      return { echo: (value) => service.echo(value), close: () => connection.close() };
    },
  };
}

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
  "packbus rpc": overRpc,
  "packbus bus": overBus(),
  "exact values": overBus({ values: "exact" }),
  "exact values, ws://": overBus({ values: "exact" }, `ws://${hostname}`),
  "socket.io": overWebSocket("socketIo"),
  "tRPC": overWebSocket("tRpc"),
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
  const name = Deno.args[0]!;
  console.log(`${await contenders[splitName(name).row]!.serve(name)}`);
  await Deno.stdin.read(new Uint8Array(1));
  Deno.exit();
}
