import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, connect, keywords, listen, retain, StaleReferenceError } from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { aborted, LOOPBACK, recorder, until } from "../support/events.ts";
import { busTest, collectGarbage, Counter, drained, echo, EMPTY } from "./harness.ts";

type Listener = (event: string) => unknown;

class Hub {
  #listeners = new Set<Listener>();
  #shared = new Counter();
  gate = Promise.withResolvers<string>();

  on(listener: Listener) {
    this.#listeners.add(listener);
  }
  off(listener: Listener) {
    return this.#listeners.delete(listener);
  }
  emit(event: string) {
    return Promise.all([...this.#listeners].map((listener) => listener(event)));
  }
  shared() {
    return this.#shared;
  }
  slow() {
    return () => this.gate.promise;
  }
  async inspect({ n, hooks }: { n: number; hooks: Listener[] }) {
    return [n, await hooks[0]!("called")];
  }
  unpackable() {
    return [new Counter(), () => {}, new Set()];
  }
  many(count: number) {
    return Array.from({ length: count }, () => new Counter());
  }
}

busTest(
  "one object is one proxy, and a function runs after its call has returned",
  new Hub(),
  async ({ service }) => {
    const listener = (event: string) => `heard ${event}`;
    await service.on(listener);
    assertEquals(await service.emit("it"), ["heard it"]);
    assertEquals([await service.off(listener), await service.emit("again")], [true, []]);
  },
);

busTest(
  "references travel at any depth, and come home as themselves",
  echo,
  async ({ service, client }) => {
    const [counter, fn, plain] = [new Counter(), () => {}, { n: 1 }];
    const sent = { deep: [new Map([[1, counter]])], fn, plain: client.proxy(plain) };
    const back = await service.echo(sent) as {
      deep: Map<number, unknown>[];
      fn: unknown;
      plain: unknown;
    };
    assert(back.deep[0]!.get(1) === counter && back.fn === fn && back.plain === plain);
    assertStrictEquals(client.proxy(plain), client.proxy(plain));
  },
);

busTest("data goes by value beside a function", new Hub(), async ({ service }) => {
  assertEquals(await service.inspect({ n: 1, hooks: [(event) => event] }), [1, "called"]);
});

class Handle {
  id = () => 7;
}
busTest(
  "further classes can travel by reference",
  { make: () => new Handle() },
  async ({ service }) => {
    assertEquals(await (await service.make()).id(), 7);
  },
  { referenceTypes: [Handle] },
);

busTest(
  "each arrival is a hold, and the last one releases at once",
  new Hub(),
  async ({ service, client, server }) => {
    const [first, second] = await Promise.all([service.shared(), service.shared()]);
    assertStrictEquals(first, second);
    const third = retain(first);
    first[Symbol.dispose]();
    second[Symbol.dispose]();
    assertEquals(await third.increment(), 1);
    third[Symbol.dispose]();
    third[Symbol.dispose]();
    assertEquals(client.tables.imports, 0);
    await assertRejects(
      () => first.increment(),
      StaleReferenceError,
      '"increment" on proxy -2: it was released',
    );
    await assertRejects(() => service.on(first as never), StaleReferenceError);
    await service.emit("");
    assertEquals(server.tables, EMPTY);
    using again = await service.shared();
    assertEquals(await again.increment(), 2);
  },
);

busTest(
  "a release that crosses a re-send leaves the object alive",
  new Hub(),
  async ({ service, server }) => {
    const first = await service.shared();
    const resent = service.shared();
    first[Symbol.dispose]();
    using second = await resent;
    assertEquals([await second.increment(), server.tables.exports], [1, 1]);
  },
);

const hub = new Hub();
busTest(
  "a proxy that is dropped during a call on it is released after the result",
  hub,
  async ({ service, server }) => {
    const collected = (await service.slow())();
    const disposed = await service.slow().then((fn) => {
      using held = fn;
      return [held()];
    });
    for (let round = 0; round < 3; round++) await service.emit("").then(() => collectGarbage());
    assertEquals(server.tables.exports, 2);
    hub.gate.resolve("result");
    assertEquals(await Promise.all([collected, ...disposed]), ["result", "result"]);
  },
);

busTest(
  "a message that cannot be packed or delivered leaks no reference",
  new Hub(),
  async ({ service, client, server }) => {
    await assertRejects(() => service.unpackable(), Error, "Cannot pack Set at [2]");
    await assertRejects(() => service.on([() => {}, new Set()] as never), PackError);
    await assertRejects(() => client.get("service").missing!(() => {}), bus.NoMethodError);
    await assertRejects(() => client.get("missing").on!(() => {}), bus.NameError);
    const controller = new AbortController();
    const abandoned = bus.withOptions(service, controller).shared();
    controller.abort();
    await assertRejects(() => abandoned, DOMException);
    await service.emit("").then(() => service.emit(""));
    assertEquals([client.tables, server.tables], [EMPTY, EMPTY]);
  },
);

busTest(
  "references have a cap, which fails the call that exceeds it",
  new Hub(),
  async ({ service }) => {
    await assertRejects(() => service.many(4), Error, "maxReferences (3)");
    assertEquals((await service.many(3)).length, 3);
  },
  { maxReferences: 3 },
);

Deno.test("a receiver's cap holds too, and what exceeds it is released", async () => {
  await using server = await listen(
    LOOPBACK,
    (connection) => void connection.bind("hub", new Hub()),
  );
  await using client = await connect(server.address, { maxReferences: 3 });
  await assertRejects(() => client.get<Hub>("hub").many(5), bus.LimitError, "maxReferences (3)");
  await until(() => [...server.peers][0]!.tables.exports === 0);
  assertEquals(client.tables, EMPTY);
});

Deno.test("a proxy passed to a third process forwards all, and is released along the chain", async () => {
  const cancelled = recorder();
  class Origin extends bus.Controller {
    counter = () => new Counter();
    apply = async (
      fn: (n: number) => unknown,
      options: { n: number },
      body: (n: unknown) => unknown,
    ) => await body(await fn(options.n));
    wait = () => aborted(bus.currentCall().signal).then(cancelled);
    *items() {
      yield* [1, 2];
    }
  }
  await using a = await listen(
    LOOPBACK,
    (connection) => void connection.bind("root", { origin: () => new Origin() }),
  );
  await using middle = await connect(a.address);
  const root = middle.get<{ origin(): Origin }>("root");
  await using b = await listen(LOOPBACK, (connection) => void connection.bind("root", root));
  await using c = await connect(b.address);
  {
    using origin = await c.get<{ origin(): Origin }>("root").origin();
    using counter = await origin.counter();
    assertEquals(await counter.increment(2), 2);
    assertEquals(await origin.apply((n) => n + 1, keywords({ n: 1 }), block((n) => [n])), [2]);
    assertEquals(await Array.fromAsync(origin.items()), [1, 2]);
    await assertRejects(() => bus.withOptions(origin, { timeout: 20 }).wait(), bus.TimeoutError);
    await cancelled.nth();
  }
  await until(() => [...a.peers][0]!.tables.exports + middle.tables.imports === 0);
  await drained(...a.peers, middle, ...b.peers, c);
});

const unheard = recorder();
busTest("a callback's failure goes to the hook when nobody awaits it, and only then", {
  fire: (fn: () => Promise<void>) => void fn(),
  await: (fn: () => Promise<void>) => fn().catch(() => "caught"),
}, async ({ service }) => {
  assertEquals(await service.await(() => Promise.reject(new RangeError("heard"))), "caught");
  await service.fire(() => Promise.reject(new RangeError("unheard")));
  assertEquals([String(await unheard.nth()), unheard.seen.length], ["RangeError: unheard", 1]);
}, { onError: unheard });
