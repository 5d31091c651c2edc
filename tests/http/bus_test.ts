/** The bus over HTTP: batches, streams, giving up, uploads, and what needs a WebSocket. */

import { assert, assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as web from "../../bus/web.ts";
import { aborted, never, recorder, until } from "../support/events.ts";
import { countingFetch, onDenoServe, onNodeHttp, testOnBoth } from "./hosts.ts";

const { Controller, currentCall, expose, pipeline, withOptions, wrap } = bus;

class Account extends Controller {
  constructor(readonly owner: string) {
    super();
  }
  balance() {
    return this.owner.length;
  }
  async *history() {
    yield* [1, 2, 3];
  }
}

const makeApi = () => ({
  echo: <T>(value: T) => value,
  open: (owner: string) => new Account(owner),
  fail() {
    throw new RangeError("No");
  },
  async *count(to: number) {
    for (let n = 0; n < to; n++) yield n;
  },
  report() {
    return { title: "Rows", rows: this.count(3), bytes: new Blob(["abc"]).stream() };
  },
  size: async (stream: ReadableStream<Uint8Array>) =>
    (await new Response(stream).arrayBuffer()).byteLength,
  sum: async (numbers: AsyncIterable<number>) =>
    (await Array.fromAsync(numbers)).reduce((a, b) => a + b),
  apply: (action: () => Promise<number>) => action(),
  sink: () => new WritableStream(),
  callBack: () => currentCall().connection.get("page").refresh!(),
});
type Api = ReturnType<typeof makeApi>;

testOnBoth("the calls of a turn are one request, with exact values and errors", async (mount) => {
  await using server = await expose([], makeApi());
  await using host = await mount(server);
  const fetch = countingFetch();
  await using api = await wrap<Api>(host.url, { fetch });
  assertEquals(fetch.count, 0);
  const values = [new Map([[1, 2n]]), undefined, new Date(5), new Uint8Array(300_000).fill(7)];
  const failing = assertRejects(() => api.fail(), RangeError, "No");
  assertEquals(await Promise.all(values.map((value) => api.echo(value))), values);
  await failing;
  assertEquals(fetch.count, 1);
  assertEquals(await api.echo(1), 1);
  assertEquals(fetch.count, 2);
  await until(() => server.peers.size === 0);
});

testOnBoth("a pipelined chain is one request, and its references end with it", async (mount) => {
  const released = recorder<string>();
  await using server = await expose([], {
    ...makeApi(),
    open: (owner: string) => bus.onRelease(new Account(owner), () => released(owner)),
  });
  await using host = await mount(server);
  const fetch = countingFetch();
  await using api = await wrap<Api>(host.url, { fetch });
  const account = pipeline(api.open(api.echo("Eva") as never));
  const results = [api.echo(account.balance()), Array.fromAsync(account.history())];
  assertEquals(await Promise.all(results), [3, [1, 2, 3]]);
  assertEquals([fetch.count, await released.nth()], [1, "Eva"]);
  const later = await api.open("Max");
  for (const use of [() => later.balance(), () => api.echo(later), () => account.balance()]) {
    await assertRejects(async () => await use(), bus.StaleReferenceError, "use a WebSocket");
  }
  assertEquals(fetch.count, 2);
});

testOnBoth("what needs the way back fails alone, and says to use a WebSocket", async (mount) => {
  await using server = await expose([], makeApi());
  await using host = await mount(server);
  await using api = await wrap<Api>(host.url);
  const calls = [api.apply(() => 1), api.echo(new WritableStream()), api.sink(), api.callBack()];
  const fine = api.echo(1);
  await Promise.all(calls.map((call) => assertRejects(() => call, Error, "use a WebSocket")));
  assertEquals(await fine, 1);
});

testOnBoth("each answer comes as soon as it is ready", async (mount) => {
  const gate = Promise.withResolvers<string>();
  const service = { slow: () => gate.promise, fast: () => "fast" };
  await using server = await expose([], service);
  await using host = await mount(server);
  const fetch = countingFetch();
  await using api = await wrap<typeof service>(host.url, { fetch });
  const [slow, fast] = [api.slow(), api.fast()];
  assertEquals(await fast, "fast");
  gate.resolve("slow");
  assertEquals([await slow, fetch.count], ["slow", 1]);
});

testOnBoth("generators and streams come in the response, wherever they lie", async (mount) => {
  await using server = await expose([], makeApi());
  await using host = await mount(server);
  await using api = await wrap<Api>(host.url);
  assertEquals((await Array.fromAsync(api.count(5000))).length, 5000);
  assertEquals(await Array.fromAsync(await api.count(2)), [0, 1]);
  const { rows, bytes } = await api.report();
  assertEquals([await new Response(bytes).text(), await Array.fromAsync(rows)], ["abc", [0, 1, 2]]);
  await using plain = await bus.connect(host.url);
  assertEquals(await Array.fromAsync(plain.get<Api>("main").count(2)), [0, 1]);
  await until(() => server.peers.size === 0);
});

testOnBoth("a reader that rests holds the generator back, and leaving ends it", async (mount) => {
  let made = 0;
  const ended = recorder<void>();
  const service = {
    async *pages() {
      try {
        for (; made < 4000; made++) yield new Uint8Array(64 << 10);
      } finally {
        ended();
      }
    },
  };
  await using server = await expose([], service);
  await using host = await mount(server);
  await using api = await wrap<typeof service>(host.url);
  let read = 0;
  for await (const _ of api.pages()) {
    if (read === 0) {
      let before = -1;
      await until(() => before === (before = made), 20_000, 50);
      assert(made < 500, `It ran ${made} pages ahead`);
    }
    if (++read === 600) break;
  }
  await ended.nth();
  assert(made < 4000);
});

testOnBoth("an unread stream hides no answer behind it, and has a bound", async (mount) => {
  let sent = Promise.withResolvers<void>();
  const service = {
    async *pages(count: number) {
      for (let page = 0; page < count; page++) yield new Uint8Array(64 << 10);
      sent.resolve();
    },
    last: () => (sent = Promise.withResolvers()).promise.then(() => "last"),
  };
  await using server = await expose([], service);
  await using host = await mount(server);
  await using api = await wrap<typeof service>(host.url, { maxQueuedBytes: 16 << 20 });
  const [pages, last] = await Promise.all([api.pages(200), api.last()]);
  assertEquals([last, (await Array.fromAsync(pages)).length], ["last", 200]);
  const [tooMany] = await Promise.all([api.pages(300), api.last()]);
  await assertRejects(() => Array.fromAsync(tooMany), bus.LimitError, "maxQueuedBytes");
});

testOnBoth("a signal, a cancel and a close reach the handler", async (mount) => {
  const [started, stopped] = [recorder<void>(), recorder<void>()];
  const service = {
    async wait(signal: AbortSignal = currentCall().signal) {
      started();
      await aborted(signal);
      stopped();
    },
    quiet: () => new ReadableStream({ cancel: () => stopped() }),
  };
  await using server = await expose([], service);
  await using host = await mount(server);
  await using api = await wrap<typeof service>(host.url);
  const ways = [
    (signal: AbortSignal) => withOptions(api, { signal }).wait(),
    (signal: AbortSignal) => api.wait(signal),
  ];
  for (const [index, call] of ways.entries()) {
    const giveUp = new AbortController();
    const failing = assertRejects(() => call(giveUp.signal), Error, "Enough");
    await started.nth(index + 1);
    giveUp.abort(new Error("Enough"));
    await Promise.all([failing, stopped.nth(index + 1)]);
  }
  await (await api.quiet()).cancel();
  await stopped.nth(3);
  const cutOff = assertRejects(() => api.wait(), bus.StreamClosedError);
  await started.nth(3);
  await bus.connectionOf(api).close();
  await Promise.all([cutOff, stopped.nth(4)]);
});

testOnBoth("a timeout reaches its handler, and spares the other calls", async (mount) => {
  const gate = Promise.withResolvers<string>();
  const stopped = recorder<unknown>();
  const service = {
    wait: () => aborted(currentCall().signal).then(stopped),
    slow: () => gate.promise,
  };
  await using server = await expose([], service);
  await using host = await mount(server);
  await using api = await wrap<typeof service>(host.url);
  const slow = api.slow();
  await assertRejects(() => withOptions(api, { timeout: 20 }).wait(), bus.TimeoutError);
  gate.resolve("slow");
  assertEquals(await slow, "slow");
  await stopped.nth();
});

testOnBoth("streams are uploaded whole, within maxQueuedBytes at each end", async (mount) => {
  const errors = recorder();
  await using server = await expose([], makeApi(), { maxQueuedBytes: 4 << 20, onError: errors });
  await using host = await mount(server);
  await using api = await wrap<Api>(host.url, { maxQueuedBytes: 8 << 20 });
  const bytes = (size: number) => new Blob([new Uint8Array(size)]).stream();
  assertEquals(await api.size(bytes(3 << 20)), 3 << 20);
  assertEquals(await api.sum(makeApi().count(5000)), 4999 * 2500);
  const error = await assertRejects(
    () => api.size(bytes(5 << 20)),
    bus.HttpError,
    "maxQueuedBytes",
  );
  assertEquals([error.status, error.mayHaveRun], [413, false]);
  assertInstanceOf(await errors.nth(), bus.LimitError);
  const cancelled = recorder();
  const endless = new ReadableStream({
    pull: (into) => into.enqueue(new Uint8Array(64 << 10)),
    cancel: cancelled,
  });
  await assertRejects(() => api.size(endless), bus.LimitError, "maxQueuedBytes");
  await cancelled.nth();
  assertEquals(await api.echo(1), 1);
});

testOnBoth("Blobs and Responses go both ways, in a pipelined chain too", async (mount) => {
  const service = {
    ...makeApi(),
    store: (file: File) => ({ name: file.name, content: file.stream() }),
  };
  await using server = await expose([], service);
  await using host = await mount(server);
  const fetch = countingFetch();
  await using api = await wrap<typeof service>(host.url, { fetch });
  const file = new File([new Uint8Array(2 << 20)], "a.bin");
  const stored = pipeline(api.store(file));
  const [copy, name, { content }] = await Promise.all([
    api.echo(file),
    api.echo(stored.name),
    stored,
  ]);
  const sent = await new Response(content).bytes();
  assertEquals([(copy as File).size, name, sent.length, fetch.count], [
    2 << 20,
    "a.bin",
    2 << 20,
    1,
  ]);
  assertEquals(await (await api.echo(new Response("body")) as Response).text(), "body");
  const blobs = await api.echo(ReadableStream.from([new Blob(["a"]), new Blob(["bc"])]));
  assertEquals((await Array.fromAsync(blobs as ReadableStream<Blob>)).map(({ size }) => size), [
    1,
    2,
  ]);
});

Deno.test("a request that is cut short at any byte is answered, and no upload looks whole", async () => {
  const sizes: number[] = [];
  const service = {
    take: async (blob: Blob, stream: ReadableStream) =>
      sizes.push(blob.size + (await new Response(stream).bytes()).length),
  };
  await using server = await expose([], service, { onError() {} });
  let request!: RequestInit;
  await using api = await wrap<typeof service>("http://127.0.0.1/", {
    heartbeat: false,
    fetch: (url, init) => server.fetch(new Request(url, request = init)),
  });
  await api.take(new Blob(["ab"]), new Blob(["cde"]).stream());
  const body = request.body as Uint8Array;
  for (let length = 0; length < body.length; length++) {
    const cut = new Request("http://127.0.0.1/", { ...request, body: body.slice(0, length) });
    await (await server.fetch(cut)).bytes();
  }
  assertEquals(sizes, [5]);
});

testOnBoth("each request is authenticated, and passes the middleware", async (mount) => {
  const seen: unknown[] = [];
  const serviceFor = (_: unknown, user: unknown) => ({
    whoAmI: () => [user, currentCall().metadata.trace],
    size: (bytes: Uint8Array) => bytes.length,
  });
  await using server = await expose([], serviceFor, {
    authenticate: ({ credentials, request }) =>
      credentials === "secret" && request!.headers.get("x-user"),
    use: [{ incoming: (call, next) => (seen.push(call.method), next()) }],
  });
  await using host = await mount(server);
  let token = "expired";
  await using api = await wrap<ReturnType<typeof serviceFor>>(host.url, {
    credentials: () => Promise.resolve(token),
    fetch: (url, init) => fetch(url, { ...init, headers: { ...init.headers, "x-user": "Eva" } }),
    use: [{ outgoing: (call, next) => (call.metadata.trace = "7", next()) }],
  });
  const error = await assertRejects(() => api.whoAmI(), bus.AuthenticationError, "401");
  assert(error.message.endsWith("did not run"));
  await assertRejects(() => api.size(new Uint8Array(1 << 20)), bus.AuthenticationError);
  token = "secret";
  assertEquals(await api.whoAmI(), ["Eva", "7"]);
  assertEquals(await api.size(new Uint8Array(2 << 20)), 2 << 20);
  assertEquals(seen, ["whoAmI", "size"]);
});

Deno.test("any instance takes any request, and one handler upgrades WebSockets too", async () => {
  await using first = await web.expose([], { ...makeApi(), name: () => "first" });
  await using second = await web.expose([], { ...makeApi(), name: () => "second" });
  let turn = 0;
  await using host = onDenoServe((request, info) =>
    [first, second][turn++ % 2]!.fetch(request, info)
  );
  await using api = await web.wrap<Api & { name(): string }>(host.url);
  assertEquals([await api.name(), await api.name()], ["first", "second"]);
  await using live = await web.wrap<Api>(host.url.replace("http", "ws"));
  assertEquals(await live.apply(() => 5), 5);
});

Deno.test("a gateway passes a loop on to a backend", async () => {
  await using backend = await expose("tcp://127.0.0.1:0", makeApi());
  await using behind = await wrap<Api>(backend.address);
  await using gateway = await expose("http://127.0.0.1:0/api", behind);
  await using api = await wrap<Api>(gateway.address);
  assertEquals((await Array.fromAsync(api.count(50))).length, 50);
});

Deno.test("with reconnect, resubscribe outlives a server", async () => {
  const service = {
    async *events(after = 0) {
      yield after + 1;
      await never();
    },
  };
  let server = await expose([], service);
  await using host = await onNodeHttp((q, r) => server.handle(q, r));
  const fetch = countingFetch();
  await using api = await wrap<typeof service>(host.url, { fetch, reconnect: { minDelay: 5 } });
  const events = bus.resubscribe((last?: number) => api.events(last));
  assertEquals((await events.next()).value, 1);
  const next = events.next();
  await server.close({ timeout: 0 });
  await until(() => fetch.count >= 3);
  server = await expose([], service);
  assertEquals((await next).value, 2);
  await events.return!();
  await server.close();
});
