/** `authenticate` and `credentials`, and dialling again. */

import { assert, assertEquals, assertInstanceOf, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { connectionOf, expose, wrap } from "../../bus/mod.ts";
import { LOOPBACK, never, recorder, until } from "../support/events.ts";
import { RawPeer } from "../support/raw_peer.ts";
import { slow } from "../support/test_kinds.ts";

const reconnect = { minDelay: 1, maxDelay: 5 };

/** Gives out tokens, each of which is good until it is expired. */
class Logins {
  readonly #expiries = new Map<unknown, AbortController>();
  #count = 0;

  issue = (): string => {
    this.#expiries.set(`token${++this.#count}`, new AbortController());
    return `token${this.#count}`;
  };

  find(token: unknown): { token: string; expiry: AbortSignal } | undefined {
    const expiry = this.#expiries.get(token)?.signal;
    return expiry && { token: token as string, expiry };
  }

  expire(token: string): void {
    this.#expiries.get(token)!.abort();
    this.#expiries.delete(token);
  }
}

function apiFor(connection: bus.Connection, user: { token: string; expiry: AbortSignal }) {
  user.expiry.addEventListener("abort", () => connection.drain());
  assert(connection.identity === user);
  return {
    token: () => user.token,
    after: (wait: () => Promise<void>) => wait().then(() => user.token),
  };
}
type Api = ReturnType<typeof apiFor>;

Deno.test("a token that expires is renewed, and no call fails for it", async () => {
  const logins = new Logins();
  await using server = await expose(LOOPBACK, apiFor, {
    authenticate: ({ credentials }) => logins.find(Object(credentials).token),
  });
  const onState = recorder();
  const credentials = () => Promise.resolve({ token: logins.issue() });
  await using api = await wrap<Api>(server.address, { credentials, reconnect, onState });
  const finish = Promise.withResolvers<void>();
  const underWay = api.after(() => finish.promise);
  assertEquals(await api.token(), "token1");
  logins.expire("token1");
  await onState.nth(2);
  assertEquals(await api.token(), "token2");
  finish.resolve();
  assertEquals(await underWay, "token1");
  await until(() => server.peers.size === 1);
  assertEquals(onState.seen, ["open", "connecting", "open"]);
});

Deno.test("a cookie logs in, and once it has expired the connection ends for good", async () => {
  const logins = new Logins();
  await using server = await expose("ws://127.0.0.1:0", apiFor, {
    authenticate: ({ request }) => logins.find(request?.headers.get("cookie")?.split("=")[1]),
  });
  const headers = { cookie: `session=${logins.issue()}` };
  const target = () => new WebSocket(server.address, { headers });
  await using api = await wrap<Api>(target, { reconnect });
  assertEquals(await api.token(), "token1");
  logins.expire("token1");
  assertInstanceOf(await connectionOf(api).closed, bus.AuthenticationError);
  await assertRejects(() => api.token(), bus.AuthenticationError);
  await assertRejects(() => wrap(target), bus.AuthenticationError);
});

Deno.test("a refusal tells nothing, sets nothing up, and is not tried again", async () => {
  const onError = recorder();
  const asked = recorder();
  const failure = new Error("the database at 10.1.2.3 is down");
  await using server = await expose(LOOPBACK, () => assert(false) as never, {
    onError,
    authenticate: ({ credentials }) => (asked(credentials), Promise.reject(failure)),
  });
  const dials = [
    () => wrap(server.address, { credentials: "a", reconnect }),
    () => wrap(server.address),
    () => bus.connect(server.address, { credentials: [1n << 60n] }),
  ];
  for (const dial of dials) {
    const error = await assertRejects(dial, bus.AuthenticationError);
    assert(!Deno.inspect(error).includes("database"));
  }
  assertEquals([asked.seen, onError.seen], [["a", undefined, [1n << 60n]], [
    failure,
    failure,
    failure,
  ]]);
});

Deno.test("a first message that is late, large or garbage never reaches the hook", async () => {
  const onError = recorder();
  const authenticate = recorder();
  await using server = await expose(LOOPBACK, {}, { authenticate, onError, connectTimeout: 100 });
  for (const bytes of [[0xc7, 9], [0xc9, 0, 2, 0, 0, 0], [0xc1], [0x94, 0, 1, 0xa0, 0x90]]) {
    using raw = await RawPeer.dial(server.address);
    await raw.write(Uint8Array.from(bytes));
    assertEquals(await raw.rest(), []);
  }
  assertEquals(onError.seen.map((error) => (error as Error).name), [
    "ConnectionTimeoutError",
    ...Array(3).fill("MalformedMessageError"),
  ]);
  for (const credentials of ["x".repeat(70_000), new Set()]) {
    const dial = () => wrap(server.address, { credentials, reconnect });
    await assertRejects(dial, bus.AuthenticationError, "Cannot send the credentials");
  }
  assertEquals(authenticate.seen, []);
});

Deno.test("a link that cannot be paused cannot make the server buffer without bound while the hook decides", async () => {
  const onError = recorder();
  await using server = await expose("ws://127.0.0.1:0", {}, { authenticate: never, onError });
  await using connection = await bus.connect(server.address);
  const api = connection.get("main");
  await assertRejects(() => api.f!("x".repeat(3 << 20)), bus.StreamClosedError)
    .finally(() => server.close());
  assertMatch(`${onError.seen[0]}`, /^LimitError/);
});

Deno.test("a server that closes each link at once uses up maxAttempts, and is never open", async () => {
  let dials = 0;
  await using server = await expose(LOOPBACK, {}, { admit: () => ++dials < 0 });
  const onState = recorder();
  const dial = () => wrap(server.address, { reconnect: { ...reconnect, maxAttempts: 3 }, onState });
  await assertRejects(dial, bus.ConnectionRefusedError, "may not admit you");
  assertEquals([dials, onState.seen], [3, ["connecting", "connecting", "closed"]]);
});

Deno.test("a signal ends the wait for a silent listener at once", async () => {
  const stop = new AbortController();
  const admit = () => (setTimeout(() => stop.abort("enough"), 20), never());
  await using server = await expose(LOOPBACK, {}, { admit });
  const options = { signal: stop.signal, connectTimeout: Infinity };
  assertEquals(await wrap(server.address, options).catch((reason) => reason), "enough");
});

Deno.test("a function as the target finds a new port after each loss", async () => {
  await using server = await expose([], { ping: () => "pong" });
  const target = () => {
    const { port1, port2 } = new MessageChannel();
    server.accept(port1);
    return port2;
  };
  const onState = recorder();
  await using api = await wrap(target, { reconnect, onState });
  await [...server.peers][0]!.close();
  await onState.nth(2);
  assertEquals(await api.ping!(), "pong");
});

Deno.test("the bus warns of an unknown option once, wherever it is given", async () => {
  const onError = recorder();
  await using server = await expose(LOOPBACK, {}, { onError, readahead: 1, setup() {} } as object);
  await using api = await wrap(server.address, { onError, credential: 1, methods: [] } as object);
  for (const _ of [1, 2]) bus.withOptions(api, { metaData: {} } as object);
  connectionOf(api).with({ timout: 1 } as object).get("main");
  const nearest = onError.seen.map((error) => /nearest is "(\w+)/.exec(`${error}`)![1]);
  assertEquals(nearest, ["readAhead", "credentials", "metadata", "timeout"]);
});

const feed = {
  async *events(after = 0) {
    const { draining } = bus.currentCall().connection;
    for (let id = after + 1;; id++) {
      draining.throwIfAborted();
      yield { id };
    }
  },
  async *deaf() {
    for (let id = 1;; id++) yield id;
  },
  async *broken() {
    yield 1;
    throw new bus.StreamClosedError("the service behind me is gone");
  },
};

Deno.test("while a server drains, a loop goes on there and new calls go to the next", async () => {
  await using old = await expose(LOOPBACK, { ...feed, who: () => "old" });
  await using next = await expose(LOOPBACK, { who: () => "next" });
  const addresses = [old.address, next.address];
  await using api = await wrap<typeof feed & { who(): string }>(() => addresses.shift()!, {
    reconnect,
  });
  let closing: Promise<void> | undefined;
  for await (const id of api.deaf()) {
    if (id === 1) closing = old.close({ timeout: Infinity });
    if (id >= 3) assertEquals(await api.who(), "next");
    if (id === 6) break;
  }
  await closing;
});

slow.test("a numbered feed loses and doubles nothing through 100 restarts", async () => {
  let server = await expose(LOOPBACK, feed);
  const { address } = server;
  await using api = await wrap<typeof feed>(address, { reconnect });
  let restarts = 0;
  let restarting: Promise<void> | undefined;
  const restart = async () => {
    // By turns a drain that the feed hears of, and a cut.
    if (restarts % 2 === 1) { for (const peer of server.peers) peer.close({ timeout: 0 }); }
    await server.close({ timeout: Infinity });
    server = await expose(address, feed);
    restarts++;
    restarting = undefined;
  };
  let expected = 1;
  const subscribe = (last?: { id: number }) =>
    bus.withOptions(api, { readAhead: restarts % 4 < 2 ? 0 : 16 }).events(last?.id);
  for await (const { id } of bus.resubscribe(subscribe)) {
    assertEquals(id, expected++);
    if (restarts === 100) break;
    if (id % 23 === 0) restarting ??= restart();
  }
  await server.close();
});

Deno.test("resubscribe ends on any other error, and once the connection has closed", async () => {
  await using server = await expose(LOOPBACK, feed);
  await using api = await wrap<typeof feed>(server.address, { reconnect });
  await assertRejects(
    () => Array.fromAsync(bus.resubscribe(() => api.broken())),
    Error,
    "behind me",
  );
  await assertRejects(async () => {
    for await (const _ of bus.resubscribe((last) => api.events(last?.id))) {
      connectionOf(api).close();
    }
  }, bus.StreamClosedError);
});

Deno.test("a reference from a draining link works there, and means nothing on the next", async () => {
  const serving = (name: string) => ({
    lend: (use: (ask: () => string) => Promise<unknown>) => use(() => name),
    ask: (ask: () => string) => ask(),
  });
  await using old = await expose(LOOPBACK, serving("old"));
  await using next = await expose(LOOPBACK, serving("next"));
  const addresses = [old.address, next.address];
  const onState = recorder();
  await using api = await wrap(() => addresses.shift()!, { reconnect, onState });
  const answer = await api.lend!(async (askOld: () => Promise<string>) => {
    old.close({ timeout: Infinity });
    await onState.nth(3);
    // Both servers have now lent a function under the same temporary name.
    return await api.lend!(async (askNext: () => Promise<string>) => {
      await assertRejects(() => api.ask!(askOld), bus.StaleReferenceError);
      return [await askOld(), await askNext()];
    });
  });
  assertEquals(answer, ["old", "next"]);
});
