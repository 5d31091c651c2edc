import { assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, currentCall } from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { aborted, recorder } from "../support/events.ts";
import { busTest, Counter } from "./harness.ts";

type Yield = (...args: unknown[]) => Promise<unknown>;

class Source {
  produced = 0;
  ended = recorder<string>();
  #kept: Yield | undefined;

  async each(body?: Yield) {
    try {
      return [await body!(), await body!(1), await body!(2, 3)];
    } finally {
      this.ended("each");
    }
  }
  async rescuing(body: Yield) {
    return await body().catch((error) => `rescued ${error.message}`);
  }
  together(body: Yield) {
    body(1);
    body(2);
    this.#kept = body;
  }
  late() {
    return this.#kept!();
  }
  async *endless(from = 0) {
    try {
      for (;;) yield from + this.produced++;
    } finally {
      this.ended("endless");
    }
  }
  *dialogue(): Generator<string, unknown[], unknown> {
    const first = yield "first";
    try {
      yield "second";
    } catch (error) {
      return [first, String(error)];
    }
    return [first];
  }
  async *failing() {
    yield new Counter();
    throw new RangeError("ran dry");
  }
  async *stuck() {
    yield 1;
    this.ended(Object(await aborted(currentSignal)).name);
  }
  stream() {
    return Promise.resolve(ReadableStream.from([1, 2]));
  }
}

let currentSignal: AbortSignal;

function sourceTest(
  name: string,
  body: (service: bus.Remote<Source>, source: Source) => Promise<void>,
) {
  const source = new Source();
  busTest(name, source, ({ service }) => body(service, source), {
    intercept: (call, next) => (currentSignal = call.signal, next()),
  });
}

sourceTest("a block gets each yield's arguments, and answers it", async (service) => {
  assertEquals(await service.each(block((...args: unknown[]) => Promise.resolve(args.length))), [
    0,
    1,
    2,
  ]);
  assertEquals(await Array.fromAsync(service.each()), [null, 1, [2, 3]]);
});

sourceTest(
  "a block's error goes to the method, and its throw leaves the call",
  async (service, source) => {
    const raise = (thrown: unknown) => block(() => Promise.reject(thrown));
    assertEquals(await service.rescuing(raise(new Error("no"))), "rescued no");
    await assertRejects(() => service.each(raise(new TypeError("stop"))), TypeError, "stop");
    await assertRejects(() => service.each(raise(new bus.Throw("out"))), bus.Throw);
    await source.ended.nth(2);
    await assertRejects(
      () => service.each(block(() => new Set())),
      bus.RemoteError,
      "Cannot pack Set",
    );
  },
);

sourceTest(
  "yields that are not awaited go in turn, and a block ends with its call",
  async (service) => {
    const seen = recorder();
    await service.together(block(seen));
    assertEquals(seen.seen, [1, 2]);
    await assertRejects(() => service.late(), TypeError, "after its call has returned");
  },
);

sourceTest(
  "breaking out of an endless generator stops it, with nothing read ahead",
  async (service, source) => {
    const items = [];
    for await (const item of service.endless()) if (items.push(item) === 3) break;
    assertEquals([items, source.produced, source.ended.seen], [[0, 1, 2], 3, ["endless"]]);
    for await (const _ of service.each()) break;
    assertEquals(source.ended.seen, ["endless", "each"]);
  },
);

sourceTest("a generator serves a block, and hears its answers and errors", async (service) => {
  const answer = (item: string) => item === "first" ? "heard" : Promise.reject(new RangeError("r"));
  const dialogue = service.dialogue as unknown as (body: unknown) => Promise<unknown>;
  assertEquals(await dialogue(block(answer)), ["heard", "RangeError: r"]);
});

sourceTest("a generator's failure ends the loop, after the items before it", async (service) => {
  const counts: number[] = [];
  await assertRejects(
    async () => {
      for await (const counter of service.failing()) counts.push(await counter.increment());
    },
    RangeError,
    "ran dry",
  );
  assertEquals(counts, [1]);
});

sourceTest(
  "a loop can begin later, or on an awaited generator, or on a stream",
  async (service, source) => {
    const later = service.stream();
    assertEquals(await Array.fromAsync(service.stream()), [1, 2]);
    assertEquals(await Array.fromAsync(later), [1, 2]);
    {
      using generator = await service.endless(10);
      for await (const item of generator) if (item === 11) break;
    }
    assertEquals(await source.ended.nth(), "endless");
    const plain = service.late();
    await plain.catch(() => {});
    await assertRejects(() => Array.fromAsync(plain), TypeError);
    await assertRejects(() => Array.fromAsync(service.endless(new Set() as never)), PackError);
  },
);

sourceTest("leaving while the producer is busy cancels it", async (service, source) => {
  const iterator = service.stuck()[Symbol.asyncIterator]();
  assertEquals(await iterator.next(), { done: false, value: 1 });
  const pending = iterator.next();
  await iterator.return!();
  assertEquals([(await pending).done, await source.ended.nth()], [true, "AbortError"]);
});

sourceTest("several steps can be asked for at once", async (service) => {
  const iterator = service.dialogue()[Symbol.asyncIterator]();
  const steps = await Promise.all([iterator.next(), iterator.next("a"), iterator.next()]);
  assertEquals(steps.map(({ value }) => value), ["first", "second", ["a"]]);
});

const where = {
  *where() {
    yield currentCall().method;
  },
};
busTest("a generator can ask for its call", where, async ({ service }) => {
  assertEquals(await Array.fromAsync(service.where()), ["where"]);
});

const lost = new Source();
busTest(
  "a lost connection ends both the loop and the generator",
  lost,
  async ({ service, server }) => {
    await assertRejects(async () => {
      for await (const _ of service.endless()) await server.close();
    }, bus.StreamClosedError);
    assertEquals(await lost.ended.nth(), "endless");
  },
);
