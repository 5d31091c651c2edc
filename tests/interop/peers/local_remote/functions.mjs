/** Programs that hand a function to other people's code. Each is a service, and what is done with it. */

import { AsyncResource } from "node:async_hooks";
import { EventEmitter, once } from "node:events";
import { callbackify, promisify } from "node:util";
import { validated } from "@packbus/packbus/bus";
import EventEmitter3 from "eventemitter3";
import _ from "lodash";
import mitt from "mitt";
import { from, lastValueFrom, map, mergeMap, Observable, of, Subject, take, toArray } from "rxjs";
import { z } from "zod";
import { collector, failureOf } from "./kit.mjs";

function emitterProgram(makeEmitter) {
  const service = () => {
    const emitter = makeEmitter();
    return {
      on: (listener) => void emitter.on("x", listener),
      off: (listener) => void emitter.off("x", listener),
      emit: (value) => void emitter.emit("x", value),
    };
  };
  return [service, async (api) => {
    const [leaving, staying] = [collector(1), collector(2)];
    await api.on(leaving.callback);
    await api.on(staying.callback);
    await api.emit(1);
    await api.off(leaving.callback);
    await api.emit({ two: 2 });
    return [await staying.done, leaving.calls];
  }];
}

/** A service whose one method does this with the caller's function. */
const using = (use) => () => ({ use });

const calledBack = (count) => async (api) => {
  const { callback, done } = collector(count);
  await api.use(callback);
  return await done;
};

const asked = (api) => api.use((...args) => args);

export const FUNCTIONS = {
  "Node's EventEmitter": emitterProgram(() => new EventEmitter()),
  "an emitter that captures rejections": emitterProgram(() =>
    new EventEmitter({ captureRejections: true })
  ),
  "eventemitter3": emitterProgram(() => new EventEmitter3()),
  "mitt": emitterProgram(mitt),

  "once, prependListener and listeners": [
    using((listener) => {
      const emitter = new EventEmitter().once("x", listener).prependListener("y", listener);
      const isListed = emitter.listeners("y")[0] === listener;
      for (const type of ["x", "x", "y"]) emitter.emit(type, type, isListed);
    }),
    calledBack(2),
  ],

  "a timer and a microtask": [
    using((callback) => {
      setTimeout(callback, 0, "late");
      queueMicrotask(callback);
    }),
    calledBack(2),
  ],

  "call, apply, bind and Reflect": [
    using((f) =>
      Promise.all([
        f.call(null, 1),
        f.call(new EventEmitter(), 2, 3),
        f.apply(undefined, [4, 5]),
        f.apply(null),
        f.bind(null, 6)(7),
        Reflect.apply(f, {}, [8]),
        Function.prototype.apply.call(f, null, [9]),
        AsyncResource.bind(f)(10),
      ])
    ),
    asked,
  ],

  "what libraries look at and set": [
    using((f) => {
      f.mark = 1;
      Object.defineProperty(f, "name", { value: "renamed" });
      const absent = [f.listener, f.then, f.next, f.prototype, f.handle, f[Symbol.iterator]];
      return [typeof f, f instanceof Function, _.isFunction(f), f.mark, f.name, f.length, absent];
    }),
    asked,
  ],

  "lodash's debounce and throttle": [
    using((f) => {
      const [debounced, throttled] = [_.debounce(f, 5), _.throttle(f, 60_000)];
      for (const n of [1, 2, 3]) {
        debounced("debounced", n);
        throttled("throttled", n);
      }
      throttled.cancel();
    }),
    calledBack(2),
  ],

  "lodash's once, memoize, partial and flow": [
    using((f) =>
      Promise.all([_.once(f)(1), _.memoize(f)(2), _.partial(f, 3)(4), _.flow(_.identity, f)(5)])
    ),
    asked,
  ],

  "RxJS with a function as its subscriber": [
    using((next) => void of(1, 2, 3).pipe(map((n) => n * 2)).subscribe(next)),
    calledBack(3),
  ],

  "RxJS with a function as a projection": [
    using((f) =>
      lastValueFrom(of(1, 2).pipe(mergeMap((n) => from(Promise.resolve(f(n)))), toArray()))
    ),
    asked,
  ],

  "RxJS with an observer, and a way to unsubscribe": [
    () => {
      const subject = new Subject();
      return {
        subscribe(observer) {
          const subscription = subject.subscribe(observer);
          for (const n of [1, 2, 3]) subject.next(n);
          return () => subscription.unsubscribe();
        },
        isObserved: () => subject.observed,
      };
    },
    async (api) => {
      let unsubscribe;
      const remote = new Observable((subscriber) => {
        unsubscribe = api.subscribe({ next: (n) => subscriber.next(n) });
      });
      const items = await lastValueFrom(remote.pipe(take(2), toArray()));
      const before = await api.isObserved();
      await (await unsubscribe)();
      return [items, before, await api.isObserved()];
    },
  ],

  "promisify of the caller's function": [
    using((f) => Promise.all([promisify(f)(1), promisify(f)(-1).catch((error) => error.message)])),
    (api) => api.use((n, done) => void (n > 0 ? done(null, n + 1) : done(new Error("negative")))),
  ],

  "promisify and callbackify of a method": [
    () => ({ read: (name, done) => void done(null, `text of ${name}`), size: async () => await 3 }),
    async (api) => [
      await promisify(api.read)("a"),
      await promisify(api.read.bind(api))("b"),
      await new Promise((resolve) => callbackify(api.size)((...args) => resolve(args))),
    ],
  ],

  "a method as a listener, a subscriber and a debounced function": [
    () => {
      const { callback, done } = collector(3);
      return { note: callback, notes: () => done };
    },
    (api) => {
      const { note } = api;
      const emitter = new EventEmitter().on("x", note);
      emitter.emit("x", emitter.listeners("x")[0] === note);
      of(2).subscribe(note);
      _.debounce(note, 1)(3);
      return api.notes();
    },
  ],

  "Node's once with the caller's signal": [
    () => ({ wait: (signal) => once(new EventEmitter(), "never", { signal }) }),
    (api) => {
      const aborter = new AbortController();
      const waiting = failureOf(() => api.wait(aborter.signal));
      aborter.abort();
      return waiting;
    },
  ],

  "an object's own call, apply and bind": [
    () => ({ call: (...args) => args, apply: (...args) => args, bind: (...args) => args }),
    async (api) => [await api.call(null, 1), await api.apply(2, [3]), await api.bind(4)],
  ],

  "optional, default and rest parameters": [
    () => ({ take: (a, b = "default", c, ...rest) => [a, b, c, rest] }),
    async (
      api,
    ) => [await api.take(), await api.take(1, undefined, null), await api.take(1, 2, 3, 4)],
  ],

  "a validator": [
    () => ({
      watch: validated(
        [z.object({ topic: z.string().trim() }), z.custom((value) => typeof value === "function")],
        ({ topic }, listener) => listener.call(null, topic),
      ),
      parse: (value) => z.object({ age: z.number() }).parse(value),
    }),
    async (api) => [
      await api.watch({ topic: " a " }, (topic) => topic + topic),
      await failureOf(() => api.watch({ topic: 1 }, () => {})),
      await failureOf(() => api.parse({ age: "old" })),
    ],
  ],

  "a buffer that is reused": [
    () => ({ first: (samples) => samples[0] }),
    (api) => {
      const samples = new Float32Array(1);
      return Promise.all([0, 1, 2].map((n) => api.first(samples.fill(n))));
    },
  ],
};
