/** Opens, reads, writes and ends streams at random, while delivery is held back or cut. */

import { assert, assertEquals } from "@std/assert";
import { setImmediate } from "node:timers/promises";
import * as bus from "../../bus/mod.ts";
import { seeded } from "../support/random.ts";
import { slow } from "../support/test_kinds.ts";
import { EMPTY } from "./harness.ts";
import { heldPipe } from "./held_pipes.ts";
import { type Loose, withOptions } from "./streams_kit.ts";

const KINDS = ["result", "argument", "sink", "loop"] as const;

/** One stream's life, as its two ends saw it. */
interface Story {
  readonly kind: typeof KINDS[number];
  readonly length: number;
  readonly fails: boolean;
  /** The consumer gives up after this many. */
  readonly wanted: number;
  readonly readAhead: number;
  made: number;
  got: number;
  producer: string[];
  consumer: string[];
}

async function simulate(seed: number): Promise<Story[]> {
  const random = seeded(seed);
  const pipes = [heldPipe(), heldPipe()] as const;
  const stories: Story[] = [], faults: unknown[] = [], work: Promise<unknown>[] = [];
  /** The consumers that have stopped for a while. */
  const resting: (() => void)[] = [];

  /** Some items hold a reference, and some are large. */
  const make = (story: Story) => {
    if (story.kind === "loop" && story.made > story.got + story.readAhead + 1) faults.push(story);
    const index = story.made++;
    return [index, index % 97 === 1 ? () => {} : null, index % 29 === 2 ? "x".repeat(9000) : ""];
  };
  const sourceOf = (story: Story) =>
    new ReadableStream({
      pull(controller) {
        if (story.made < story.length) return controller.enqueue(make(story));
        story.producer.push("done");
        if (story.fails) controller.error(new Error("failed"));
        else controller.close();
      },
      cancel: () => void story.producer.push("stopped"),
    }, { highWaterMark: 0 });
  /** Tells whether it wants more. */
  const consume = async (story: Story, [index, reference]: [number, Disposable?]) => {
    reference?.[Symbol.dispose]();
    if (index !== story.got++) faults.push(story);
    if (random(150) === 0) await new Promise<void>((resolve) => resting.push(resolve));
    return story.got < story.wanted;
  };
  const read = async (story: Story, items: AsyncIterable<never>) => {
    try {
      for await (const item of items) {
        if (!await consume(story, item)) return void story.consumer.push("left");
      }
      story.consumer.push("ended");
    } catch (error) {
      story.consumer.push(Object(error).message === "failed" ? "failed" : Object(error).name);
    }
  };
  const sinkOf = (story: Story) =>
    new WritableStream({
      async write(item) {
        if (!await consume(story, item)) throw story.consumer.push("left");
      },
      close: () => void story.consumer.push("ended"),
      abort: (error) =>
        void story.consumer.push(error.message === "failed" ? "failed" : error.name),
    });
  const service = {
    result: (id: number) => [sourceOf(stories[id]!)],
    argument: (id: number, stream: AsyncIterable<never>) =>
      void work.push(read(stories[id]!, stream)),
    sink: (id: number, stream: WritableStream) =>
      void work.push(sourceOf(stories[id]!).pipeTo(stream).catch(() => {})),
    loop: (id: number) => sourceOf(stories[id]!)[Symbol.asyncIterator](),
  };

  const options = {
    values: "exact",
    onError: (error: unknown) => void faults.push(error),
  } as const;
  const server = await bus.listen(
    { readable: pipes[0].readable, writable: pipes[1].writable },
    (connection) => void connection.bind("service", service),
    options,
  );
  const client = await bus.connect(
    { readable: pipes[1].readable, writable: pipes[0].writable },
    options,
  );
  client.bind("service", service);
  const ends = [client, ...server.peers];

  const open = async (api: Loose) => {
    const kind = KINDS[random(4)]!;
    const length = [0, 3, 40, 1300][random(4)]!, readAhead = [1, 5, 64, 2000][random(4)]!;
    const wanted = random(3) === 0 ? 1 + random(length + 1) : Infinity;
    const story: Story = {
      kind,
      length: kind === "loop" ? Math.min(length, readAhead * 20) : length,
      wanted,
      readAhead,
      fails: random(4) === 0,
      made: 0,
      got: 0,
      producer: [],
      consumer: [],
    };
    const id = stories.push(story) - 1;
    if (kind === "loop") await read(story, withOptions(api, { readAhead }).loop!(id));
    else if (kind === "result") await read(story, (await api.result!(id))[0]);
    else await api[kind]!(id, kind === "sink" ? sinkOf(story) : sourceOf(story));
  };
  const cuts = seed % 3 === 0;
  const expected = (error: unknown) =>
    (cuts && error instanceof bus.StreamClosedError) || faults.push(error);
  for (let step = 0; step < 80; step++) {
    const side = random(2), action = random(8);
    if (action === 0) {
      work.push(open(ends[side]!.get("service") as unknown as Loose).catch(expected));
    } else if (action === 1) resting.splice(random(resting.length || 1), 1)[0]?.();
    else pipes[side]!.deliver(1 + random(random(2) ? 100 : 100_000));
    if (random(2)) await setImmediate();
  }
  if (cuts) pipes.forEach((pipe) => pipe.cut());
  let finished = 0, watched = 0;
  const isEmpty = () =>
    ends.every(({ tables }) => Object.values(tables).every((size) => size === 0));
  // After a cut, a stream whose message never left or arrived has an end that nobody saw.
  const isTold = ({ producer, consumer, got }: Story) =>
    (cuts && got === 0) || (producer[0] && consumer[0]);
  for (const deadline = performance.now() + 30_000; performance.now() < deadline;) {
    while (watched < work.length) work[watched++]!.then(() => finished++);
    if (finished === work.length && isEmpty() && stories.every(isTold)) break;
    for (const resume of resting.splice(0)) resume();
    for (const pipe of pipes) pipe.deliver(1e7);
    await setImmediate();
  }
  assertEquals([faults, finished, ends.map(({ tables }) => tables)], [[], work.length, [
    EMPTY,
    EMPTY,
  ]], `seed ${seed}`);
  for (const story of stories) {
    const { length, wanted, fails, got, producer, consumer } = story;
    const text = `seed ${seed}: ${JSON.stringify(story)}`;
    assert(isTold(story) && producer.length <= 1 && consumer.length <= 1, text);
    if (cuts && (consumer[0] ?? "StreamClosedError") === "StreamClosedError") continue;
    const outcome = wanted <= length ? ["left", wanted] : [fails ? "failed" : "ended", length];
    // An abort waits only so long for a sink that is resting.
    if (story.kind === "sink" && fails) assert(got <= length && consumer[0] !== "ended", text);
    else assertEquals([consumer[0], got], outcome, text);
  }
  pipes.forEach((pipe) => pipe.cut());
  await Promise.all([client.closed, server.close()]);
  return stories;
}

slow.test("whatever the order, a stream ends once, never short, and leaves nothing behind", async () => {
  const seen = new Set<string>();
  for (let seed = 1; seed <= 36; seed++) {
    for (const { kind, consumer } of await simulate(seed)) {
      if (consumer[0]) seen.add(`${kind} ${consumer[0]}`);
    }
  }
  assertEquals(seen.size, KINDS.length * 4, [...seen].join());
});
