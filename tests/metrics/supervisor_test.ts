import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { keywords, symbolKeys } from "../../bus/mod.ts";
import {
  Observer,
  Registry,
  Schema,
  SegmentError,
  Supervisor,
  type SupervisorOptions,
  Worker,
} from "../../metrics/mod.ts";
import { never, recorder, until } from "../support/events.ts";
import { denoScript, start, tempDir } from "../support/processes.ts";
import { slow } from "../support/test_kinds.ts";

const schema = Schema.build({ total: "u64", active: "u32" });
const reconnect = { minDelay: 2, maxDelay: 10 };

async function supervised(options: SupervisorOptions = {}) {
  const dir = tempDir();
  const listen = () =>
    Supervisor.listen(`unix://${dir.path}/s`, { path: `${dir.path}/shm`, ...options });
  const scope = {
    supervisor: await listen(),
    dir: dir.path,
    listen,
    web: () => scope.supervisor.sample().services.web,
    join(values: Record<string, number>, more = {}) {
      const registry = new Registry();
      for (const [name, value] of Object.entries(values)) registry.set(name, value);
      return Worker.connect(scope.supervisor.address, {
        schema,
        registry,
        state: { name: "web" },
        reconnect,
        ...more,
      });
    },
    async [Symbol.asyncDispose]() {
      await scope.supervisor.close();
      assertEquals([...Deno.readDirSync(dir.path)], []);
      dir[Symbol.dispose]();
    },
  };
  return scope;
}

/** Registers as Ruby's worker does, and like it keeps its segment when the connection is lost. */
async function rubyStyle(address: string, registry: Registry, processId: number, fields?: unknown) {
  const connection = await bus.connect(address);
  const worker = connection.bind("worker", {
    ping: () => "pong",
    async setup_utilization_observer(path: string, size: number, offset: number) {
      (registry.observer as Observer | undefined)?.close();
      registry.observer = await Observer.open(schema, path, size, offset);
      return fields ?? schema.fields.map(({ name, type, offset }) => [name, type, offset]);
    },
  });
  const details = keywords({
    process_id: processId,
    state: symbolKeys({ name: bus.symbol("web") }),
  });
  try {
    await connection.get("supervisor").register!(worker, details);
  } catch (error) {
    await connection.close();
    throw error;
  }
  return connection;
}

for (const mode of ["mapped", "file"] as const) {
  Deno.test(`${mode}: figures come by worker and by service; one process id has two segments`, async () => {
    await using scope = await supervised({ mode });
    await using a = await scope.join({ total: 1, active: 2 }, { mode });
    await using _b = await scope.join({ total: 10, active: 20 });
    await using _c = await scope.join({}, { state: undefined, schema: undefined });
    const { services, workers, counters } = scope.supervisor.sample();
    assertEquals(services, {
      web: { total: 11, active: 22, worker_count: 2 },
      unknown: { worker_count: 1 },
    });
    assertEquals(workers[0], {
      id: a.id!,
      processId: Deno.pid,
      service: "web",
      state: { name: "web" },
      segment: { path: scope.supervisor.path, offset: 0 },
      values: { total: 1, active: 2 },
    });
    assertEquals([workers[1]!.segment.offset, counters, a.mode], [512, ["total"], mode]);
    a.registry.increment("total");
    await a.close();
    assertEquals(scope.web(), { total: 12, active: 20, worker_count: 1 });
  });
}

Deno.test("a spinning worker is read; killed, its counter stays and its gauge drops", async () => {
  await using scope = await supervised();
  await using _other = await scope.join({ total: 1, active: 1 });
  await using worker = start(denoScript("tests/fixtures/worker.ts", [scope.supervisor.address]));
  await worker.line();
  await worker.tell("spin").then(worker.line);
  assertEquals(scope.web(), { total: 11, active: 4, worker_count: 2 });
  await worker.kill("SIGKILL");
  await until(() => scope.web()!.worker_count === 1);
  assertEquals(scope.web(), { total: 11, active: 1, worker_count: 1 });
});

Deno.test("the segment of a process that has died is reused, zeroed", async () => {
  await using scope = await supervised({ counters: [] });
  await using worker = start(denoScript("tests/fixtures/worker.ts", [scope.supervisor.address]));
  await worker.line();
  await worker.kill("SIGKILL");
  await until(() => scope.web() === undefined);
  const workers = [];
  for (let count = 0; count < 64; count++) workers.push(await scope.join({}));
  assertEquals([Deno.statSync(scope.supervisor.path).size, scope.web()], [64 * 512, {
    total: 0,
    active: 0,
    worker_count: 64,
  }]);
  await Promise.all(workers.map((each) => each.close()));
});

Deno.test("the file grows without disturbing those who have mapped it", async () => {
  await using scope = await supervised();
  const workers = await Promise.all(Array.from({ length: 200 }, () => scope.join({ total: 1 })));
  for (const worker of workers) worker.registry.increment("total");
  assertEquals([Deno.statSync(scope.supervisor.path).size, scope.web()!.total], [256 * 512, 400]);
  await Promise.all(workers.map((each) => each.close()));
});

slow.test("10,000 restarts with 4 alive keep the file flat and lose no count", async () => {
  await using scope = await supervised();
  await Promise.all([0, 1, 2, 3].map(async () => {
    for (let round = 0; round < 2500; round++) {
      await using worker = await scope.join({ total: 3, active: 1 });
      worker.registry.histogram("wait", { buckets: [1] }).observe(2);
      worker.registry.gauge("level", { labels: ["id"] }).labels({ id: worker.id }).set(1);
    }
  }));
  assertEquals(scope.supervisor.collect().flatMap(({ series }) => series), [
    { labels: {}, service: "web", value: 20_000, buckets: [1], counts: [0, 10_000] },
  ]);
  assertEquals(scope.supervisor.sample(), {
    services: { web: { total: 30_000, worker_count: 0 } },
    workers: [],
    counters: ["total"],
  });
  assertEquals(Deno.statSync(scope.supervisor.path).size, 64 * 512);
});

Deno.test("workers rejoin a restarted supervisor with their values", async () => {
  await using scope = await supervised();
  const registered = recorder();
  await using worker = await scope.join({ total: 10, active: 2 }, { setup: registered });
  await assertRejects(scope.listen, bus.AddressError);
  assert(Deno.statSync(scope.supervisor.path).isFile);
  await scope.supervisor.close();
  assertThrows(() => scope.supervisor.sample(), SegmentError, "closed");
  worker.registry.increment("total");
  scope.supervisor = await scope.listen();
  await registered.nth(2);
  assertEquals(scope.web(), { total: 11, active: 2, worker_count: 1 });
});

Deno.test("a worker that returns to the same supervisor is not counted twice", async () => {
  await using scope = await supervised();
  const first = await scope.join({ total: 10 });
  await first.close();
  first.registry.increment("total");
  await using _second = await scope.join({}, { registry: first.registry });
  assertEquals(scope.web()!.total, 11);

  const ruby = new Registry();
  ruby.set("total", 100);
  await (await rubyStyle(scope.supervisor.address, ruby, Deno.pid)).close();
  await until(() => scope.web()!.worker_count === 1);
  ruby.increment("total");
  await using _again = await rubyStyle(scope.supervisor.address, ruby, Deno.pid);
  using _observer = ruby.observer as Observer;
  assertEquals(scope.web()!.total, 112);
});

Deno.test("a worker that lost its connection cannot write into another's segment", async () => {
  await using scope = await supervised();
  const lost: Registry[] = [];
  await using steady = await scope.join({ total: 1, active: 1 });
  for (let round = 1; round <= 200; round++) {
    const registry = new Registry();
    registry.set("total", 1);
    // Nothing has these ids, so the supervisor can never see the processes end.
    await (await rubyStyle(scope.supervisor.address, registry, -round)).close();
    lost.push(registry);
    await using fresh = await scope.join({ active: 1 });
    for (const each of lost) each.increment("active", 1000);
    assertEquals(
      scope.supervisor.sample().workers.find(({ id }) => id === fresh.id)!.values.active,
      1,
    );
  }
  await until(() => scope.web()!.worker_count === 1);
  steady.registry.increment("total");
  assertEquals(scope.web(), { total: 202, active: 1, worker_count: 1 });
  const files = [...Deno.readDirSync(scope.dir)].filter(({ name }) => name.startsWith("shm"));
  assertEquals(files.map(({ name }) => Deno.statSync(`${scope.dir}/${name}`).size), [
    32_768,
    32_768,
  ]);
  for (const each of lost) (each.observer as Observer).close();
});

Deno.test("it answers keys, [] and status as Ruby's does", async () => {
  await using scope = await supervised();
  const registry = new Registry();
  await using _worker = await rubyStyle(scope.supervisor.address, registry, 1);
  using _observer = registry.observer as Observer;
  await using client = await bus.connect(scope.supervisor.address);
  const supervisor = client.get("supervisor");
  assertEquals(await supervisor.keys!(), [1]);
  assertEquals(await (await supervisor["[]"]!(1) as bus.Remote<{ ping(): string }>).ping(), "pong");
  await assertRejects(() => supervisor["[]"]!(2), bus.ArgumentError);
  assertEquals(await supervisor.status!(), [{
    type: "Async::Service::Supervisor::UtilizationMonitor",
    data: { web: { total: 0, active: 0, worker_count: 1 } },
  }]);
});

Deno.test("bad registrations and bad paths are refused", async () => {
  await using scope = await supervised({ maxWorkers: 1, segmentSize: 16 });
  const { address } = scope.supervisor;
  const registry = new Registry();
  for (
    const [fields, text] of [
      [[["a", "u64", 9]], "needs 17 bytes"],
      [[["a", "x", 0]], "not a type"],
      ["no", "give [["],
    ] as const
  ) {
    await assertRejects(() => rubyStyle(address, registry, 1, fields), Error, text);
  }
  (registry.observer as Observer).close();
  const big = Schema.build({ a: "u64", b: "u64", c: "u64" });
  await assertRejects(() => scope.join({}, { schema: big }), SegmentError, "needs 24 bytes");
  await using _only = await scope.join({});
  await assertRejects(() => scope.join({}), Error, "maxWorkers (1)");

  using dir = tempDir();
  Deno.writeTextFileSync(`${dir.path}/notes`, "keep");
  await assertRejects(
    () => Supervisor.listen(`unix://${dir.path}/s`, { path: `${dir.path}/notes` }),
    SegmentError,
  );
  assertEquals(Deno.readTextFileSync(`${dir.path}/notes`), "keep");
});

Deno.test("two supervisors that were given one path keep their workers apart", async () => {
  await using scope = await supervised();
  await using _early = await scope.join({ total: 1 });
  await using other = await Supervisor.listen("tcp://:0", { path: scope.supervisor.path });
  await using _theirs = await Worker.connect(other.address, { schema });
  await using _theirSecond = await Worker.connect(other.address, { schema });
  await using _late = await scope.join({ total: 10 });
  assertEquals([scope.web()!.total, other.sample().services.unknown!.total], [11, 0]);
});

Deno.test("a supervisor takes 1,000 more connections than workers, so a full one can be read", async () => {
  using dir = tempDir();
  const port = { postMessage() {}, addEventListener() {}, removeEventListener() {} };
  const onError = recorder();
  await using _supervisor = await Supervisor.listen(Array(1003).fill(port), {
    path: `${dir.path}/shm`,
    maxWorkers: 2,
    onError,
  });
  assertEquals(onError.seen.map(String), [
    "LimitError: Cannot accept port:: maxConnections (1002) are open",
  ]);
});

Deno.test("a close with a bad timeout is refused, and a later one can hurry an earlier", async () => {
  await using scope = await supervised();
  await assertRejects(() => scope.supervisor.close({ timeout: -1 }), RangeError);
  await using connection = await bus.connect(scope.supervisor.address);
  const asked = recorder();
  const stuck = connection.bind("worker", {
    setup_utilization_observer: () => (asked(1), never()),
  });
  const joining = assertRejects(
    () => connection.get("supervisor").register!(stuck, keywords({ process_id: 1 })),
    Error,
  );
  await asked.nth(1);
  const patient = scope.supervisor.close({ timeout: Infinity });
  await Promise.all([scope.supervisor.close({ timeout: 0 }), patient, joining]);
});

Deno.test("a service's name has at most 200 characters", async () => {
  await using scope = await supervised();
  const named = (length: number) => scope.join({}, { state: { name: "n".repeat(length) } });
  await using _longest = await named(200);
  await assertRejects(() => named(201), Error, "the name is too long");
  assertEquals(Object.keys(scope.supervisor.sample().services), ["n".repeat(200)]);
});
