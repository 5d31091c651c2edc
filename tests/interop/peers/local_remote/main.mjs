/** Runs each program on a local object and through `wrap`. The outcomes must agree. */

import assert from "node:assert/strict";
import * as bus from "@packbus/packbus/bus";
import * as web from "@packbus/packbus/web";
import { FUNCTIONS } from "./functions.mjs";
import { HTTP } from "./http.mjs";
import { LOOPS } from "./loops.mjs";

const reported = [];
const options = { onError: (error) => reported.push(error) };

/** Each gives a proxy of the object, and the server to close. */
const WAYS = {
  async "over TCP"(object) {
    const server = await bus.expose("tcp://127.0.0.1:0", object, options);
    return [await bus.wrap(server.address, options), server];
  },
  // Its first calls are made before the peer has greeted.
  async "over a port"(object) {
    const { port1, port2 } = new MessageChannel();
    const server = await web.expose(port1, object, options);
    return [await web.wrap(port2, options), server];
  },
  async "through a forwarder"(object) {
    const owner = await bus.expose("tcp://127.0.0.1:0", object, options);
    const middle = await bus.wrap(owner.address, options);
    const server = await bus.expose("tcp://127.0.0.1:0", middle, options);
    return [await bus.wrap(server.address, options), server, bus.connectionOf(middle), owner];
  },
};

async function outcomeOf(program, api, label) {
  const timer = setTimeout(() => assert.fail(`${label}: it hangs`), 30_000);
  try {
    return await program(api);
  } catch (cause) {
    throw new Error(`${label}: it failed`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

const programs = Object.entries({ ...FUNCTIONS, ...LOOPS, ...HTTP });
for (const [name, [service, program]] of programs) {
  const local = await outcomeOf(program, service(), `${name}, locally`);
  assert.notEqual(local, undefined, name);
  for (const [way, open] of Object.entries(WAYS)) {
    const [api, ...servers] = await open(service());
    const label = `${name}, ${way}`;
    const remote = await outcomeOf(program, api, label);
    assert.deepEqual({ label, outcome: remote }, { label, outcome: local });
    await bus.connectionOf(api).drain();
    for (const server of servers) await server.close();
    assert.deepEqual({ label, reported }, { label, reported: [] });
  }
}

// An Event cannot travel. Node's EventTarget would end the process over the rejected promise.
const [api, server] = await WAYS["over TCP"]({
  notify(listener) {
    const target = new EventTarget();
    target.addEventListener("ping", listener);
    target.dispatchEvent(new Event("ping"));
  },
});
await api.notify(() => {});
while (reported.length === 0) await new Promise((resolve) => setTimeout(resolve));
assert.match(reported[0].message, /Cannot pack Event/);
await bus.connectionOf(api).close();
await server.close();

console.log(`${programs.length} programs agree`);
