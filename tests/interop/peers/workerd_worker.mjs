// A Worker and a Durable Object that serve the bus and RPC, and a Worker that is a client of both.

import * as bus from "@packbus/packbus/bus";
import * as rpc from "@packbus/packbus/rpc";
import * as web from "@packbus/packbus/web";

class Counter extends web.Controller {
  count = 0;
  add(by) {
    return this.count += by;
  }
}

let ended = 0;
const api = {
  echo: (value) => value,
  counter: () => new Counter(),
  apply: (action) => action(20),
  collect: () => globalThis.gc(),
  ended: () => ended,
  peers: () => server.peers.size,
  async *count(to) {
    for (let n = 0; n < to; n++) yield n;
  },
  numbers(to) {
    let n = 0;
    return new ReadableStream({ pull: (into) => n < to ? into.enqueue(n++) : into.close() });
  },
  async *ticks() {
    try {
      while (true) yield await new Promise((resolve) => setTimeout(resolve, 5));
    } finally {
      ended++;
    }
  },
};

const server = await web.expose([], api);
const watchful = await web.expose([], {
  quiet: () => new ReadableStream(),
  peers: () => watchful.peers.size,
}, { heartbeat: { interval: 100, timeout: 100 } });
const rpcServer = await rpc.listen([], { add: (a, b) => a + b });

export class Room {
  #counter = new Counter();
  #server = bus.expose([], { ...api, add: (by) => this.#counter.add(by) });

  async fetch(request) {
    return (await this.#server).fetch(request);
  }
}

async function asClient(busAddress, rpcAddress) {
  const remote = await web.wrap(busAddress);
  const session = await rpc.connect(rpcAddress);
  let sum = 0;
  for await (const n of web.withOptions(remote, { readAhead: 1000 }).count(5000)) sum += n;
  const results = [
    sum,
    await web.pipeline(remote.counter()).add(2),
    (await remote.echo(new Map([[1, "one"]]))).get(1),
    await session.call("add", 1, 2),
  ];
  await Promise.all([web.connectionOf(remote).close(), session.close()]);
  return Response.json(results);
}

export default {
  fetch(request, env, context) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/client") return asClient(searchParams.get("bus"), searchParams.get("rpc"));
    if (pathname === "/rpc") return rpcServer.fetch(request, env, context);
    if (pathname === "/watchful") return watchful.fetch(request, env, context);
    if (pathname === "/upgrade") return server.upgrade(request);
    if (pathname === "/bus") return server.fetch(request, env, context);
    return env.ROOMS.get(env.ROOMS.idFromName(pathname)).fetch(request);
  },
};
