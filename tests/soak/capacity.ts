/** Each default limit of a process: just under it works, and past it the refusal is quick. */

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import {
  type FieldType,
  Observer,
  Registry,
  type Sample,
  Schema,
  SERVER_FIELDS,
  Supervisor,
  Worker,
} from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { never, until } from "../support/events.ts";
import { denoScript, start, tempDir } from "../support/processes.ts";
import { launch } from "./launch.ts";
import { checkLimit, HEAP_FLAGS, IS_SHORT, times } from "./scale.ts";

using dir = tempDir();

function schemaOf(length: number, type: FieldType): Schema {
  return Schema.build(Object.fromEntries(times(length, (index) => [`n${index}_total`, type])));
}

/** A hundred at a time, which no backlog overflows. */
async function openMany<T>(length: number, open: (index: number) => Promise<T>): Promise<T[]> {
  const opened: T[] = [];
  while (opened.length < length) {
    opened.push(...await Promise.all(times(100, (index) => open(opened.length + index))));
  }
  return opened;
}

async function metrics(): Promise<void> {
  const schema = schemaOf(10_000, "u64");
  Deno.writeFileSync(`${dir.path}/segment`, new Uint8Array(schema.size));
  using observer = await Observer.open(schema, `${dir.path}/segment`, schema.size, 0);
  const registry = Object.assign(new Registry(), { observer });
  await checkLimit("10,000 metrics", () => {
    schema.fields.forEach(({ name }, index) => registry.increment(name, index));
    const stored = new BigUint64Array(Deno.readFileSync(`${dir.path}/segment`).buffer);
    assertEquals(Array.from(stored, Number), times(10_000, (index) => index));
  }, () => assertThrows(() => registry.metric("one more"), RangeError, "maxMetrics"));
}

async function sessions(): Promise<void> {
  const addresses = times(1001, (index) => `unix://${dir.path}/${index}`);
  await using server = await rpc.listen(addresses, { never, ignore() {} });
  await using pool = new rpc.SessionPool();
  const oldest = new AbortController();
  await checkLimit("1,000 sessions in a pool", () =>
    openMany(1000, async (index) => {
      const session = await pool.get(addresses[index]!);
      session.with(index === 0 ? oldest : {}).call("never").catch(() => {});
      await session.call("ignore");
    }), () => assertRejects(() => pool.get(addresses[1000]!), rpc.LimitError, "maxSessions"));
  oldest.abort();
  await pool.get(addresses[1000]!);
  assertEquals(pool.size, 1000);
  await Promise.all([pool.close({ timeout: 0 }), server.close({ timeout: 0 })]);
}

async function services(): Promise<void> {
  await using supervisor = await Supervisor.listen(`unix://${dir.path}/services`, {
    path: `${dir.path}/services.shm`,
    segmentSize: 1024,
  });
  const visit = async (name: string, schema: Schema) => {
    await using worker = await Worker.connect(supervisor.address, { schema, state: { name } });
    worker.registry.increment("n0_total");
  };
  const full = schemaOf(1000, "U8");
  await checkLimit("1,000 services of 1,000 counters", async () => {
    await openMany(1000, (index) => visit(`service ${index}`, full));
    const { services, counters } = supervisor.sample();
    assertEquals(Object.values(services).map((sums) => sums.n0_total), times(1000, () => 1));
    assertEquals(counters.length, 1000);
  }, async () => {
    await assertRejects(() => visit("one more", full), Error, "there are 1000");
    await assertRejects(() => visit("service 0", schemaOf(1001, "U8")), Error, "1000 is the most");
  });
}

async function connections(): Promise<void> {
  await using server = await launch();
  let opened: rpc.Session[] = [];
  const open = async () => {
    const session = await rpc.connect(server.rpcAddress);
    await session.call("ignore");
    return session;
  };
  await checkLimit(
    "10,000 connections",
    async () => opened = await openMany(10_000, open),
    () => assertRejects(open, rpc.StreamClosedError),
  );
  await Promise.all(opened.map((session) => session.close()));
}

async function workers(): Promise<void> {
  await using supervisor = start(denoScript("tests/soak/supervisor.ts", [dir.path], HEAP_FLAGS));
  const address = await supervisor.line();
  const schema = Schema.build(SERVER_FIELDS);
  const join = async () => {
    const worker = await Worker.connect(address, { schema, state: { name: "web" } });
    worker.registry.increment("calls_total");
    return worker;
  };
  const figures = async () => {
    await using reader = await bus.connect(address);
    const { web } = (await reader.get<{ sample(): Sample }>("supervisor").sample()).services;
    return [web!.worker_count, web!.calls_total];
  };
  let joined: Worker[] = [];
  await checkLimit("10,000 workers", async () => {
    joined = await openMany(10_000, join);
    assertEquals(await figures(), [10_000, 10_000]);
  }, () => assertRejects(join, Error, "maxWorkers"));
  await Promise.all(joined.map((worker) => worker.close()));
  await until(async () => `${await figures()}` === "0,10000");
}

await metrics();
await sessions();
// These need over 10,000 descriptors, or several seconds.
if (!IS_SHORT) {
  await services();
  await connections();
  await workers();
}
