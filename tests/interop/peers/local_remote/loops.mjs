/** Programs that loop over what a method returns. */

import { EventEmitter, on } from "node:events";
import { Readable, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { from, lastValueFrom, take, toArray } from "rxjs";
import { all, failureOf } from "./kit.mjs";

async function* count(to) {
  for (let n = 1; n <= to; n++) yield n;
}

const ITERABLES = {
  "an array": () => [1, 2],
  "an empty array": () => [],
  "an array of arrays": () => [[1, 2], [], [3]],
  "an array of promises": () => [Promise.resolve(1), 2],
  "a string": () => "a😀",
  "a Set": () => new Set([undefined, null]),
  "a Map": () => new Map([["a", 1]]),
  "a Map's keys": () => new Map([["a", 1]]).keys(),
  "a typed array": () => Float64Array.of(0.5),
  "a class with an iterator": () =>
    new class {
      *[Symbol.iterator]() {
        yield 1;
      }
    }(),
  "a literal with an async iterator": () => ({ size: 2, [Symbol.asyncIterator]: () => count(2) }),
  "a generator": function* () {
    yield* [1, undefined, [2]];
  },
  "a generator that only returns": function* () {
    yield* [];
    return [1, 2];
  },
  "an async generator": () => count(3),
  "a web stream": () => new Blob(["abc"]).stream().pipeThrough(new TextDecoderStream()),
  "a Node stream": () => Readable.from([1, 2]),
};

function subscriptions() {
  const emitter = new EventEmitter();
  return {
    follow: () => on(emitter, "item"),
    emit: (item) => void emitter.emit("item", item),
    listeners: () => emitter.listenerCount("item"),
    async whenUnheard() {
      while (emitter.listenerCount("item") > 0) await new Promise((done) => setTimeout(done));
      return true;
    },
  };
}

export const LOOPS = {
  ...Object.fromEntries(
    Object.entries(ITERABLES).map(([kind, items]) => [
      `a loop over ${kind}`,
      [() => ({ items }), (api) => all(api.items())],
    ]),
  ),

  "a loop that begins after an await": [
    () => ({ array: () => [1, 2], keys: () => new Map([[1, 2]]).keys(), count }),
    async (api) => [
      await all(await api.array()),
      await all(await api.keys()),
      await all(await api.count(2)),
    ],
  ],

  "a loop that begins some time after its call": [
    () => ({ array: () => [1, 2], count, nothing() {} }),
    async (api) => {
      const calls = [api.array(), api.count(2)];
      await api.nothing();
      return await Promise.all(calls.map(all));
    },
  ],

  "a loop over a method with optional, default and rest parameters": [
    () => ({
      tail: (_path, lines = 3) => count(lines),
      head: (_path, lines) => count(lines ?? 2),
      each2: (...items) => items,
    }),
    async (api) => [
      await all(api.tail("a")),
      await all(api.head("a")),
      await all(api.tail("a", 1)),
      await all(api.each2(1, 2)),
    ],
  ],

  "a loop over what is no iterable": [
    () => ({ number: () => 1, nothing() {}, object: () => ({ a: 1 }) }),
    (api) =>
      Promise.all(["number", "nothing", "object"].map((name) => failureOf(() => all(api[name]())))),
  ],

  "a generator's answers, result, failure and finally": [
    () => {
      const log = [];
      return {
        log: () => [...log],
        *talk() {
          try {
            log.push(yield "first");
            if (yield "second") throw new RangeError("asked for");
            return "last";
          } finally {
            log.push("finally");
          }
        },
      };
    },
    async (api) => {
      const open = () => {
        const talk = api.talk();
        return (talk[Symbol.asyncIterator] ?? talk[Symbol.iterator]).call(talk);
      };
      const steps = [];
      let talk = open();
      steps.push(await talk.next(), await talk.next("a"), await talk.next(), await talk.next());
      talk = open();
      steps.push(await talk.next(), await talk.next("b"));
      steps.push(await failureOf(() => talk.next(true)), await talk.next());
      talk = open();
      steps.push(await talk.next(), await talk.return(5), await talk.next());
      return [steps, await api.log()];
    },
  ],

  "Node's on, left after an item": [subscriptions, async (api) => {
    const loop = api.follow()[Symbol.asyncIterator]();
    const first = loop.next();
    while (await api.listeners() === 0);
    await api.emit("a");
    return [await first, (await loop.return()).done, await api.listeners()];
  }],

  "Node's on, left while it is idle": [subscriptions, async (api) => {
    const loop = api.follow()[Symbol.asyncIterator]();
    const first = loop.next();
    while (await api.listeners() === 0);
    await loop.return();
    return [(await first).done, await api.whenUnheard()];
  }],

  "RxJS's from, with take": [
    () => ({ count }),
    (api) =>
      lastValueFrom(from(api.count(Infinity)[Symbol.asyncIterator]()).pipe(take(3), toArray())),
  ],

  "Node's pipeline and Readable.from": [
    () => ({
      count,
      async *double(numbers) {
        for await (const n of numbers) yield n * 2;
      },
    }),
    async (api) => {
      const items = [];
      const sink = new Writable({
        objectMode: true,
        write: (item, _encoding, done) => done(void items.push(item)),
      });
      await pipeline(Readable.from(api.double(Readable.from(api.count(3)))), sink);
      return items;
    },
  ],

  "a method as a step of Node's pipeline": [
    () => ({
      async *double(numbers) {
        for await (const n of numbers) yield n * 2;
      },
      sum: async (numbers) => (await all(numbers)).reduce((sum, n) => sum + n),
    }),
    (api) => pipeline(Readable.from([1, 2, 3]), api.double, api.sum),
  ],

  "yield* in a generator of the caller's": [
    () => ({ count, array: () => ["a"] }),
    (api) =>
      all(async function* () {
        yield* api.count(2);
        yield* api.array();
      }()),
  ],
};
