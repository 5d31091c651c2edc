/** What a travelling AbortSignal promises, for every runtime: each has its own way with listeners and GC. */

import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { connectionOf, expose, LimitError, StreamClosedError, wrap } from "@packbus/packbus/bus";

const LOOPBACK = "tcp://127.0.0.1:0";

const aborted = (signal) =>
  new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener("abort", () => resolve(signal.reason));
  });

async function collect() {
  await new Promise((resolve) => setTimeout(resolve, 1));
  globalThis.Bun ? Bun.gc(true) : gc();
}

async function collectUntil(condition) {
  for (const deadline = Date.now() + 30_000; !await condition(); await collect()) {
    assert(Date.now() < deadline, `Never became true: ${condition}`);
  }
}

/** Runs `body` with an object that keeps the signals it is given, behind this many forwarders. */
async function withService(body, { forwarders = 0, ...options } = {}) {
  const held = [];
  const ends = [
    await expose(LOOPBACK, {
      hold: (...signals) => void held.push(...signals),
      wait: aborted,
      ignore() {},
      echo: (value) => value,
    }, options),
  ];
  try {
    ends.push(await wrap(ends[0].address, options));
    while (forwarders-- > 0) {
      ends.push(await expose(LOOPBACK, ends.at(-1), options));
      ends.push(await wrap(ends.at(-1).address, options));
    }
    await body(ends.at(-1), held);
  } finally {
    for (const end of ends.reverse()) await end[Symbol.asyncDispose]();
  }
}

const aborts = async (api, held) => {
  const controller = new AbortController();
  await api.hold(controller.signal);
  await api.hold(controller.signal);
  assert(held[0] instanceof AbortSignal && held[0] === held[1] && !held[0].aborted);
  await collect();
  controller.abort(new Set([5n]));
  assert.deepEqual(await aborted(held[0]), new Set([5n]));
};

const isForgotten = async (api) => {
  const send = () =>
    api.ignore(new AbortController().signal).then(() => true, (error) => {
      assert.match(error.message, /maxReferences/);
      return false;
    });
  // An engine may keep the odd one alive, so a few more than the limit must go in all.
  for (let count = 0; count < 24; count++) await collectUntil(send);
};

export const cases = {
  "aborts after its call has ended, with its reason": () => withService(aborts),

  "aborts through a forwarder": () => withService(aborts, { forwarders: 1 }),

  "arrives aborted if it was, or aborts just after it was sent": () =>
    withService(async (api) => {
      assert.equal((await api.wait(AbortSignal.abort())).name, "AbortError");
      const controller = new AbortController();
      const waiting = api.wait(controller.signal);
      controller.abort(null);
      assert.equal(await waiting, null);
    }),

  "travels in a result too": () =>
    withService(async (api) => {
      const controller = new AbortController();
      const back = await api.echo(new Map([[1, controller.signal]]));
      await collect();
      controller.abort(new RangeError("enough"));
      assert(await aborted(back.get(1)) instanceof RangeError);
    }),

  "aborts even with a reason that cannot be sent": () =>
    withService(async (api) => {
      assert.match(await api.wait(AbortSignal.abort(new WeakMap())), /Cannot pack WeakMap/);
      const controller = new AbortController();
      const waiting = api.wait(controller.signal);
      controller.abort(new WeakMap());
      assert.match((await waiting).message, /Cannot pack WeakMap/);
    }),

  "leaves no listener on its source": () =>
    withService(async (api) => {
      const { signal } = new AbortController();
      for (let count = 0; count < 20; count++) await api.ignore(signal);
      assert.deepEqual(getEventListeners(signal, "abort"), []);
    }),

  "aborts when it times out, though nothing else holds it": () =>
    withService(async (api, held) => {
      await api.hold(AbortSignal.timeout(300));
      await collectUntil(() => held[0].aborted);
      assert.equal(held[0].reason.name, "TimeoutError");
    }),

  "aborts when it follows another, though nothing else holds it": () =>
    withService(async (api, held) => {
      const controller = new AbortController();
      await api.hold(AbortSignal.any([controller.signal]));
      for (let count = 0; count < 5; count++) await collect();
      controller.abort("why");
      await collectUntil(() => held[0].aborted);
      assert.equal(held[0].reason, "why");
    }),

  "aborts when its link is lost, and its source does not": () =>
    withService(async (api, held) => {
      const { signal } = new AbortController();
      await api.hold(signal);
      await connectionOf(api).close();
      assert(await aborted(held[0]) instanceof StreamClosedError);
      assert.equal(signal.aborted, false);
    }),

  "counts against maxReferences until it aborts": () =>
    withService(async (api) => {
      const [first, second] = [new AbortController(), new AbortController()];
      await api.ignore(first.signal);
      await assert.rejects(api.ignore(second.signal), LimitError);
      first.abort();
      await api.ignore(second.signal);
    }, { maxReferences: 1 }),

  "is forgotten once its source is collected": () => withService(isForgotten, { maxReferences: 8 }),

  "is forgotten by a forwarder too": () =>
    withService(isForgotten, { maxReferences: 8, forwarders: 1 }),
};
