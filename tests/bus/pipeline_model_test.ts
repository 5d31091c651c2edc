/** Builds random webs of dependent calls while delivery is held back, and checks what they give. */

// deno-lint-ignore-file no-explicit-any
import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { seeded } from "../support/random.ts";
import { EMPTY } from "./harness.ts";
import { heldPipe, settle } from "./held_pipes.ts";

/** A pending reference, which should turn out to be the thing of this number, or else fail. */
type Handle = { proxy: any; number: number | undefined; calls: number };

async function simulate(seed: number): Promise<number> {
  const random = seeded(seed);
  const [up, down] = [heldPipe(), heldPipe()];
  const slow: (() => void)[] = [];
  /** The last call that has run, for each pending reference. */
  const lastRun = new Map<number, number>();
  const disorder: string[] = [];

  class Thing extends bus.Controller {
    constructor(readonly number: number) {
      super();
    }
    which(handle: number, call: number) {
      if (call <= (lastRun.get(handle) ?? 0)) disorder.push(`call ${call} on reference ${handle}`);
      lastRun.set(handle, call);
      return this.number;
    }
  }
  const things = [0, 1, 2, 3].map((number) => new Thing(number));
  const delayed = (isSlow: boolean, make: () => unknown) =>
    isSlow ? new Promise<void>((resolve) => slow.push(resolve)).then(make) : make();
  const options = { onError: (error: unknown) => cuts || disorder.push(`reported ${error}`) };
  const cuts = seed % 3 === 0;
  const server = await bus.expose({ readable: up.readable, writable: down.writable }, {
    get: (number: number, isSlow: boolean) => delayed(isSlow, () => things[number]),
    fail: (isSlow: boolean) => delayed(isSlow, () => Promise.reject(new RangeError("planned"))),
    // The argument's hold is this method's to give back, once its result has been packed.
    pass: ([thing]: any[], isSlow: boolean) =>
      delayed(isSlow, () => (thing instanceof Thing || used.push(thing), thing)),
  }, { ...options, maxCallsInProgress: 1000 });
  const used: any[] = [];
  const api: any = await bus.wrap({ readable: down.readable, writable: up.writable }, options);
  while (server.peers.size === 0) await new Promise((resolve) => setTimeout(resolve));
  const ends = [bus.connectionOf(api), ...server.peers];

  const handles: Handle[] = [];
  const live: Handle[] = [];
  const checks: Promise<void>[] = [];
  const add = (call: Promise<unknown>, number: number | undefined) => {
    const handle = { proxy: bus.pipeline(call as bus.RemoteCall<unknown>), number, calls: 0 };
    handles.push(handle);
    live.push(handle);
  };
  for (let step = 0; step < 120; step++) {
    const handle = live[random(live.length || 1)];
    const isSlow = random(3) === 0;
    const number = random(2);
    const action = random(12);
    if (action === 0) add(api.get(number, isSlow), number);
    else if (action === 1) add(api.pass([things[2 + number]], isSlow), 2 + number);
    else if (action === 2 && random(3) === 0) add(api.fail(isSlow), undefined);
    else if (action === 3 && handle) add(api.pass([handle.proxy], isSlow), handle.number);
    else if (action === 4 && handle) bus.release(live.splice(live.indexOf(handle), 1)[0]!.proxy);
    else if (action === 5) slow.splice(random(slow.length || 1), 1)[0]?.();
    else if (action < 8) [up, down][number]!.deliver(1 + random(400));
    else if (handle) {
      const outcome = handle.proxy.which(handles.indexOf(handle), ++handle.calls).catch((
        error: Error,
      ) => cuts && error instanceof bus.StreamClosedError ? handle.number : error.message);
      checks.push(outcome.then((got: unknown) => {
        if (got !== (handle.number ?? "planned") && !(cuts && got === undefined)) {
          disorder.push(`got ${got}`);
        }
      }));
    }
    if (random(3) === 0) await settle();
  }
  if (cuts) [up, down].forEach((pipe) => pipe.cut());
  for (let busy = true; busy;) {
    for (const { proxy } of live.splice(0)) bus.release(proxy);
    for (const resume of slow.splice(0)) resume();
    await settle();
    for (const proxy of used.splice(0)) bus.release(proxy);
    await settle();
    busy = [up, down].filter((pipe) => pipe.deliver(1e6)).length > 0;
    await settle();
    busy ||= slow.length + used.length > 0;
  }
  await Promise.all(checks);
  assertEquals(disorder, [], `seed ${seed}: ${disorder}`);
  assertEquals(
    ends.map(({ tables }) => tables),
    [EMPTY, EMPTY],
    `seed ${seed}: ${JSON.stringify(ends.map((end) => end.tables))}`,
  );
  [up, down].forEach((pipe) => pipe.cut());
  await Promise.all([ends[0]!.closed, server.close()]);
  return checks.length;
}

Deno.test("whatever the delivery, dependent calls run in order, settle, and leave nothing", async () => {
  let checks = 0;
  for (let seed = 1; seed <= 150; seed++) {
    checks += await simulate(seed);
  }
  assert(checks > 3000);
});
