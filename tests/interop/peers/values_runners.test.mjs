/** The manual's kinds of programs, and proxies in matchers and in Vue, under jest and vitest. */

import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { MessageChannel } from "node:worker_threads";
import { bus, codec, metrics, rpc } from "@packbus/packbus";
import { reactive, ref } from "vue";

const LOOPBACK = "tcp://127.0.0.1:0";

class Counter extends bus.Controller {
  #count = 0;
  increment = () => ++this.#count;
}

const service = {
  echo: (value) => value,
  counter: () => new Counter(),
  adder: () => (n) => n + 1,
  read: (path) => readFileSync(path),
  wait: (signal) => new Promise((resolve) => signal.onabort = () => resolve(signal.reason)),
  download: () => Readable.from(["a", "b"]),
  async *lines() {
    yield* ["a", "b"];
  },
};

const open = [];
const using = async (opening) => (open.unshift(await opening), open[0]);
afterEach(async () => {
  for (const each of open.splice(0)) await each[Symbol.asyncDispose]();
});

async function wrapped(options) {
  const server = await using(bus.expose(LOOPBACK, service, options));
  return await using(bus.wrap(server.address, options));
}

test("the codec", () => {
  const value = { id: 2n ** 63n, at: new Date(), data: Uint8Array.of(1), map: new Map([[1, "é"]]) };
  expect(codec.unpack(codec.pack(value))).toEqual(value);
  expect(codec.unpack(Buffer.from(codec.pack(new TextEncoder().encode("a"))))).toEqual(
    Uint8Array.of(97),
  );
});

test("RPC", async () => {
  const server = await using(rpc.listen(LOOPBACK, { add: (a, b) => a + b }));
  const session = await using(rpc.connect(server.address));
  expect(await session.call("add", 1, 2)).toBe(3);
  await expect(session.call("missing")).rejects.toThrow(rpc.NoMethodError);
  await expect(rpc.connect("unix:missing.ipc")).rejects.toThrow(rpc.TransportError);
});

test("metrics", async () => {
  const supervisor = await using(metrics.Supervisor.listen(LOOPBACK));
  const schema = metrics.Schema.build({ jobs_total: "u64" });
  const worker = await using(
    metrics.Worker.connect(supervisor.address, { schema, state: { name: "web" } }),
  );
  worker.registry.increment("jobs_total");
  while (!/jobs_total.* 1$/m.test(metrics.toPrometheus(supervisor))) {
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  expect(supervisor.sample().services.web.jobs_total).toBe(1);
}, 30_000);

test("exact values, Node's own among them", async () => {
  const api = await wrapped();
  const values = [undefined, 5n, new Set([/a/]), new Map([["a", new Date(1)]]), Float32Array.of(1)];
  expect(await api.echo(values)).toStrictEqual(values);
  expect((await api.echo(new URL("http://a/b"))).pathname).toBe("/b");
  expect(new Uint8Array(await api.echo(Uint8Array.of(1).buffer))).toEqual(Uint8Array.of(1));
  expect(await api.read("package.json")).toEqual(readFileSync("package.json"));
  await expect(api.read("missing")).rejects.toMatchObject({ code: "ENOENT", path: "missing" });
});

test("signals, loops, streams and pipelining", async () => {
  const api = await wrapped();
  const controller = new AbortController();
  const waiting = api.wait(controller.signal);
  controller.abort("why");
  const lines = [];
  for await (const line of api.lines()) lines.push(line);
  for await (const line of await api.download()) lines.push(line);
  expect([await waiting, lines.join(""), await bus.pipeline(api.counter()).increment()])
    .toEqual(["why", "abab", 1]);
});

test("a pair of ports", async () => {
  const { port1, port2 } = new MessageChannel();
  await using(bus.expose(port1, service));
  expect(await (await using(bus.wrap(port2))).echo(5n)).toBe(5n);
});

for (const values of ["exact", "plain"]) {
  /** Runs `probe` on each kind of proxy, none of which may call the peer. */
  const probeProxies = async (probe) => {
    const calls = [];
    const intercept = ({ method }, next) => (calls.push(method), next());
    const api = await wrapped({ values, intercept });
    const [counter, other, add] = [await api.counter(), await api.counter(), await api.adder()];
    calls.length = 0;
    for (const proxy of [api, counter, add]) probe(proxy, other);
    await api.echo();
    expect(calls).toEqual(["echo"]);
    return api;
  };

  test(`matchers compare and print a proxy, with ${values} values`, () =>
    probeProxies((proxy, other) => {
      expect({ proxy }).toEqual({ proxy });
      expect([proxy]).toStrictEqual([proxy]);
      expect([other, proxy]).toContain(proxy);
      for (const wrong of [1, {}, other]) {
        expect(() => expect(proxy).toEqual(wrong)).toThrow(/proxy|Remote|Function/);
        expect(() => expect({ a: wrong }).toEqual({ a: proxy })).toThrow(/equal/i);
        expect(() => expect(proxy).toBe(wrong)).toThrow(/proxy|Remote|Function/);
      }
    }));

  test(`Vue holds a proxy and a connection, with ${values} values`, async () => {
    const api = await probeProxies((proxy) => {
      expect(ref(proxy).value === proxy && reactive({ proxy }).proxy === proxy).toBe(true);
    });
    expect(await ref(bus.connectionOf(api)).value.get("main").echo(1)).toBe(1);
    expect(ref(open.at(-1)).value.peers.size).toBe(1);
  });
}
