/** Each release and today's source share a bus, either one as the server. */

import { assertEquals, assertInstanceOf, assertRejects, assertStrictEquals } from "@std/assert";
import type { Connection } from "../../bus/mod.ts";
import { aborted, LOOPBACK, recorder, until } from "../support/events.ts";
import { testsWith } from "./peers.ts";
import { bothWays, type Packbus, plainValues } from "./release.ts";

const test = await testsWith("release");

/** A client of one version, with a proxy of a service that the other version serves. */
async function connected<T extends object>(serving: Packbus, calling: Packbus, target: T) {
  await using stack = new AsyncDisposableStack();
  const accepted = recorder<Connection>();
  const server = stack.use(
    await serving.bus.listen(LOOPBACK, (connection) => {
      connection.bind("service", target);
      accepted(connection);
    }),
  );
  const near = stack.use(await calling.bus.connect(server.address));
  const far = await accepted.nth();
  return Object.assign(stack.move(), { near, far, service: near.get<T>("service") });
}

const echo = (value: unknown) => value;

test(
  "the bus copies values, converts as it always did, and passes Ruby's values and keywords",
  bothWays(async (server, client) => {
    const { bus, codec } = client;
    await using pair = await connected(server, client, { echo, list: (...all: unknown[]) => all });
    const { service } = pair;
    for (const value of plainValues(codec)) assertEquals(await service.echo(value), value);
    assertEquals(await service.echo([undefined, new Map([["a", 1]]), 1n]), [null, { a: 1 }, 1]);
    assertStrictEquals(await service.echo(bus.symbol("é")), bus.symbol("é"));
    assertEquals(await service.echo(new bus.RubyClass("A::B")), new bus.RubyClass("A::B"));
    assertEquals(await service.list(1, bus.keywords({ loud: true })), [1, { loud: true }]);
  }),
);

test(
  "references keep their identity, go home as themselves, and are released",
  bothWays(async (server, client) => {
    class Account extends server.bus.Controller {
      #balance = 0;
      deposit(amount: number) {
        return this.#balance += amount;
      }
    }
    const own = new Account();
    await using pair = await connected(server, client, {
      echo,
      open: () => own,
      isOwn: (account: unknown) => account === own,
      run: (fn: (n: number) => Promise<number>) => fn(20),
    });
    const { service, near, far } = pair;
    const before = far.tables;
    const [first, second] = [await service.open(), await service.open()];
    assertStrictEquals(first, second);
    assertEquals(await service.isOwn(first), true);
    first[Symbol.dispose]();
    assertEquals(await second.deposit(5), 5);
    second[Symbol.dispose]();
    await until(() => JSON.stringify(far.tables) === JSON.stringify(before));
    await assertRejects(() => second.deposit(1), client.bus.StaleReferenceError);

    assertEquals(await service.run((n) => n + 1), 21);
    assertStrictEquals(await service.echo(echo), echo);
    near.bind("client", { echo });
    assertEquals(await far.get<{ echo: typeof echo }>("client").echo("back"), "back");
  }),
);

test(
  "blocks answer, and a generator runs no further than its loop",
  bothWays(async (server, client) => {
    const events: unknown[] = [];
    await using pair = await connected(server, client, {
      each: async (body: (item: number) => Promise<number>) => await body(1) + await body(2),
      async *count(last: number) {
        try {
          for (let n = 1; n <= last; n++) yield events.push(n);
          throw new RangeError("Run dry");
        } finally {
          events.push("finally");
        }
      },
    });
    const { service } = pair;
    const { block } = client.bus;
    assertEquals(await service.each(block((item) => item * 10)), 30);
    const failing = block(() => Promise.reject(new TypeError("In the block")));
    await assertRejects(() => service.each(failing), TypeError, "In the block");

    for await (const n of service.count(100)) if (n === 3) break;
    assertEquals(events.splice(0), [1, 2, 3, "finally"]);

    const seen: number[] = [];
    using later = await service.count(2);
    const loop = async () => {
      for await (const n of later) seen.push(n);
    };
    await assertRejects(loop, RangeError, "Run dry");
    assertEquals(seen, [1, 2]);
  }),
);

test(
  "errors keep their class, name, code and cause, thrown or as values",
  bothWays(async (server, client) => {
    const { bus } = client;
    const fail = (error: unknown) => () => Promise.reject(error);
    const cause = new RangeError("Too far");
    await using pair = await connected(server, client, {
      echo,
      standard: fail(Object.assign(new TypeError("Wrong", { cause }), { code: "E_WRONG" })),
      unlisted: fail(Object.assign(new Error("Over"), { name: "QuotaError" })),
      argument: fail(new server.bus.ArgumentError("Not a number")),
      leave: fail(new server.bus.Throw("done", 7)),
    });
    const { service, near } = pair;
    const standard = await assertRejects(() => service.standard(), TypeError, "Wrong");
    assertEquals(Reflect.get(standard, "code"), "E_WRONG");
    assertInstanceOf(standard.cause, RangeError);
    const unlisted = await assertRejects(() => service.unlisted(), bus.RemoteError, "Over");
    assertEquals(unlisted.name, "QuotaError");
    await assertRejects(() => service.argument(), bus.ArgumentError, "Not a number");
    assertEquals((await assertRejects(() => service.leave(), bus.Throw)).value, 7);
    await assertRejects(() => near.get("service").missing!(), bus.NoMethodError, "missing");
    await assertRejects(() => near.get("nobody").echo!(), bus.NameError, "nobody");
    assertInstanceOf(await service.echo(cause), RangeError);
  }),
);

test(
  "an aborted call aborts its method, and the connection goes on",
  bothWays(async (server, client) => {
    const started = recorder<AbortSignal>();
    await using pair = await connected(server, client, {
      echo,
      async wait() {
        const { signal } = server.bus.currentCall();
        started(signal);
        await aborted(signal);
      },
    });
    const controller = new AbortController();
    const hasty = client.bus.withOptions(pair.service, { signal: controller.signal });
    const rejected = assertRejects(() => hasty.wait(), Error, "Enough");
    const signal = await started.nth();
    controller.abort(new Error("Enough"));
    await Promise.all([rejected, aborted(signal)]);
    assertEquals(await pair.service.echo(1), 1);
  }),
);

test(
  "one version forwards calls between two processes of the other",
  bothWays(async (middle, ends) => {
    let kept: unknown;
    const shelf = { put: (value: unknown) => void (kept = value), take: () => kept };
    await using owner = await connected(middle, ends, shelf);
    await using user = await connected(middle, ends, shelf);
    await owner.service.put((n: number) => n * 2);
    const double = await user.service.take() as (n: number) => Promise<number>;
    assertEquals(await double(21), 42);
  }),
);
