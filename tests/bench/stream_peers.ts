/** Each contender of the stream benchmark: how it serves a download, and how it reads one. */

import * as grpc from "@grpc/grpc-js";
import { RpcSession, RpcTarget } from "capnweb";
import { Packr } from "msgpackr";
import { Buffer } from "node:buffer";
import { Readable } from "node:stream";
import { splitName } from "./measure.ts";
import { importFor } from "./releases.ts";
import { acceptAll, capnTransport, dialSocket, writeAll } from "./sockets.ts";

export type Kind = "items" | "chunks";
export const CHUNK = 64 << 10;

export interface Client {
  /** Reads so many items, and gives how many came. */
  download(kind: Kind, count: number): Promise<number>;
  /** Makes four calls, each on the result of the one before. */
  chain?(): PromiseLike<number>;
}
type Contender = { serve(): Promise<number> | number; dial(port: number): Promise<Client> };

/** A server or a client is started with the name of its row. */
const rowName = Deno.args[0] ?? "";
const bus = await importFor<typeof import("../../bus/mod.ts")>(rowName, "bus/mod.ts");

const chunk = crypto.getRandomValues(new Uint8Array(CHUNK));
const itemOf = (kind: Kind, id: number) => kind === "items" ? { id, name: "example" } : chunk;

function streamOf(kind: Kind, count: number): ReadableStream {
  let id = 0;
  return new ReadableStream({
    pull: (controller) => id < count ? controller.enqueue(itemOf(kind, id++)) : controller.close(),
  });
}

function* generate(kind: Kind, count: number) {
  for (let id = 0; id < count; id++) yield itemOf(kind, id);
}

async function countOf(items: AsyncIterable<unknown>): Promise<number> {
  let count = 0;
  for await (const item of items) {
    const { id, length } = item as { id?: number; length?: number };
    if (id === count || length === CHUNK) count++;
  }
  return count;
}

class BusApi extends bus.Controller {
  constructor(readonly steps = 0) {
    super();
  }
  stream(kind: Kind, count: number) {
    return streamOf(kind, count);
  }
  async *generator(kind: Kind, count: number) {
    for (let id = 0; id < count; id++) yield itemOf(kind, id);
  }
  step() {
    return new BusApi(this.steps + 1);
  }
  depth() {
    return this.steps + 1;
  }
}

class CapnApi extends RpcTarget {
  constructor(readonly steps = 0) {
    super();
  }
  stream(kind: Kind, count: number) {
    return streamOf(kind, count);
  }
  step() {
    return new CapnApi(this.steps + 1);
  }
  depth() {
    return this.steps + 1;
  }
}

const serveBytes = () =>
  acceptAll(async (socket) => {
    for (const order = new Uint32Array(1); await socket.read(new Uint8Array(order.buffer));) {
      for (let left = order[0]!; left > 0; left--) await writeAll(socket, chunk);
    }
  });

const serveBus = async () =>
  Number(new URL((await bus.expose("tcp://:0", new BusApi())).address).port);

const packr = new Packr({ useRecords: false });
const method = (name: Kind, isBytes: boolean) => ({
  path: `/Bench/${name}`,
  requestStream: false,
  responseStream: true,
  requestSerialize: (count: number) => Buffer.from(`${count}`),
  requestDeserialize: Number,
  // Chunks go as they are, which is the least work that grpc-js can be given.
  responseSerialize: (value: Uint8Array) =>
    isBytes ? Buffer.from(value.buffer) : Buffer.from(packr.pack(value)),
  responseDeserialize: (bytes: Buffer) => isBytes ? bytes : packr.unpack(bytes),
});
const grpcService = { items: method("items", false), chunks: method("chunks", true) };

export const contenders: Record<string, Contender> = {
  /** The chunks' bytes, with no framing, read into one buffer that is used again. */
  "bare socket": {
    serve: serveBytes,
    async dial(port) {
      const socket = await dialSocket(port);
      const input = new Uint8Array(1 << 18);
      return {
        async download(_kind, count) {
          await socket.write(new Uint8Array(Uint32Array.of(count).buffer));
          for (let left = count * CHUNK; left > 0;) left -= (await socket.read(input))!;
          return count;
        },
      };
    },
  },
  /** The same, but each chunk is the reader's to keep, as it is from every stream. */
  "socket.readable": {
    serve: serveBytes,
    async dial(port) {
      const socket = await dialSocket(port);
      const reader = socket.readable.getReader();
      return {
        async download(_kind, count) {
          await socket.write(new Uint8Array(Uint32Array.of(count).buffer));
          for (let left = count * CHUNK; left > 0;) left -= (await reader.read()).value!.length;
          return count;
        },
      };
    },
  },
  "packbus, ReadableStream": {
    serve: serveBus,
    async dial(port) {
      const api = await bus.wrap<BusApi>(`tcp://:${port}`);
      return {
        download: async (kind, count) => await countOf(await api.stream(kind, count)),
        async chain() {
          using first = bus.pipeline(api.step());
          using second = bus.pipeline(first.step());
          using third = bus.pipeline(second.step());
          return await third.depth();
        },
      };
    },
  },
  "packbus, generator": {
    serve: serveBus,
    async dial(port) {
      const api = await bus.wrap<BusApi>(`tcp://:${port}`, { readAhead: 65_536 });
      return { download: (kind, count) => countOf(api.generator(kind, count)) };
    },
  },
  "Cap'n Web": {
    serve: () => acceptAll((socket) => void new RpcSession(capnTransport(socket), new CapnApi())),
    async dial(port) {
      const api = new RpcSession<CapnApi>(capnTransport(await dialSocket(port))).getRemoteMain();
      return {
        download: async (kind, count) =>
          await countOf(await api.stream(kind, count) as unknown as ReadableStream),
        async chain() {
          using first = api.step();
          using second = first.step();
          using third = second.step();
          return await third.depth();
        },
      };
    },
  },
  "grpc-js": {
    serve() {
      const server = new grpc.Server();
      const serve = (kind: Kind): grpc.handleServerStreamingCall<number, unknown> => (call) =>
        void Readable.from(generate(kind, call.request)).pipe(call);
      server.addService(grpcService, { items: serve("items"), chunks: serve("chunks") });
      return new Promise((resolve, reject) =>
        server.bindAsync(
          "127.0.0.1:0",
          grpc.ServerCredentials.createInsecure(),
          (error, port) => error ? reject(error) : resolve(port),
        )
      );
    },
    dial(port) {
      const Stub = grpc.makeGenericClientConstructor(grpcService, "Bench");
      const stub = new Stub(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
        "grpc.enable_http_proxy": 0,
      });
      return Promise.resolve({ download: (kind, count) => countOf(stub[kind]!(count)) });
    },
  },
};

/** The one that this process plays. */
export const contender = contenders[splitName(rowName).row]!;

if (import.meta.main) {
  console.log(`${await contender.serve()}`);
  await Deno.stdin.read(new Uint8Array(1));
  Deno.exit();
}
