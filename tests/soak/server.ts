/** The soak's server process: RPC_ADDRESS BUS_ADDRESS [TALLY_FILE]. It prints its addresses. */

import * as bus from "../../bus/mod.ts";
import { map } from "../../rpc/transport/mapping/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { never } from "../support/events.ts";
import { descriptors } from "../support/leftovers.ts";
import { memory } from "./scale.ts";

const [rpcAddress, busAddress, tallyPath] = Deno.args;

/** A byte for each call, in shared memory so that it outlives a kill. */
const tally = new Uint8Array(
  tallyPath
    ? map(tallyPath, Deno.statSync(tallyPath).size, 0, true).bufferFrom(0)
    : new ArrayBuffer(0),
);
const ran = (id: number) => (tally[id]!++, id);

export class Token extends bus.Controller {
  constructor(readonly id: number) {
    super();
  }
  read() {
    return this.id;
  }
}

const service = {
  echo: (id: number, text: string) => [ran(id), text],
  later: (id: number) => new Promise((resolve) => setTimeout(resolve, 1, ran(id))),
  fail: (id: number) => Promise.reject(new RangeError(`${ran(id)}`)),
  back: (id: number) => rpc.currentCall().session.call("same", ran(id)),
  run: (id: number, fn: (id: number) => unknown) => fn(ran(id)),
  token: (id: number) => new Token(ran(id)),
  tokens: (length: number) => Array.from({ length }, (_, id) => new Token(id)),
  *items(id: number) {
    yield* [ran(id), id];
  },
  *range(id: number, length: number) {
    ran(id);
    for (let index = 0; index < length; index++) yield index;
  },
  download: (id: number, length: number): ReadableStream<number> =>
    ReadableStream.from(service.range(id, length)),
  upload: (id: number, items: ReadableStream<number>) => (ran(id), Array.fromAsync(items)),
  fill: (id: number, length: number, sink: WritableStream<number>): Promise<void> =>
    ReadableStream.from(service.range(id, length)).pipeTo(sink),
  same: (value: number) => value,
  size: (value: { length: number }) => value.length,
  never,
  ignore() {},
  async usage() {
    const tables = [...busServer.peers].reduce(
      (sum, { tables }) =>
        sum + tables.exports + tables.imports + tables.outgoing + tables.incoming,
      0,
    );
    const peers = rpcServer.peers.size + busServer.peers.size;
    return { ...await memory(), descriptors: descriptors(), tables, peers, errors: [...errors] };
  },
};
export type Service = typeof service;

const errors = new Set<string>();
const options = { onError: (error: unknown) => void errors.add((error as Error).name) };
const rpcServer = await rpc.listen(rpcAddress!, service, options);
const busServer = await bus.listen(
  busAddress!,
  (connection) => void connection.bind("service", service),
  options,
);
console.log(JSON.stringify([rpcServer.address, busServer.address]));
await Deno.stdin.read(new Uint8Array(1));
Deno.exit();
