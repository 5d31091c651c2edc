import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { keywords, symbol } from "../../bus/mod.ts";
import { Observer, Registry, Schema, SegmentError, Worker } from "../../metrics/mod.ts";
import { recorder, until } from "../support/events.ts";
import { denoScript, output, start, tempDir } from "../support/processes.ts";
import { supervising } from "./supervised.ts";

const schema = Schema.build({ total: "u64" });
const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Registers as Ruby's worker does, and like it goes on writing when the connection is lost. */
function rubyWorker(
  address: string,
  total: number,
  details: object = {},
  fields: unknown = [["total", "u64", 0]],
) {
  const registry = new Registry();
  registry.set("total", total);
  const worker = {
    connection: undefined as unknown as bus.Connection,
    offset: -1,
    async join(): Promise<unknown> {
      const connection = worker.connection = await bus.connect(address);
      const proxy = connection.bind("worker", {
        async setup_utilization_observer(path: string, size: number, offset: number) {
          (registry.observer as Observer | undefined)?.close();
          registry.observer = await Observer.open(schema, path, size, worker.offset = offset);
          return fields;
        },
      });
      return await connection.get("supervisor").register!(
        proxy,
        keywords({ process_id: 4321, state: { name: "web" }, ...details }),
      );
    },
    async [Symbol.asyncDispose]() {
      (registry.observer as Observer | undefined)?.close();
      await worker.connection.close();
    },
  };
  return worker;
}

Deno.test("a worker that is stuck for a minute as it boots is registered, and a dump as slow completes", async () => {
  using dir = tempDir();
  await using supervisor = start(denoScript("tests/metrics/hurried_supervisor.ts", [dir.path]));
  const address = await supervisor.line();
  const minute = () => pause(300);
  await using connection = await bus.connect(address);
  const worker = connection.bind("worker", {
    setup_utilization_observer: () => minute().then(() => []),
    memory_dump: () => minute().then(() => "dumped"),
  });
  const id = await connection.get("supervisor").register!(worker, keywords({ process_id: 1 }));
  await using tool = await bus.connect(address);
  const remote = await tool.get("supervisor")["[]"]!(id) as bus.Remote<bus.UntypedApi>;
  assertEquals(await remote.memory_dump!(), "dumped");
});

Deno.test("two Ruby workers with one process id and service both rejoin, in either order", async () => {
  for (const totals of [[10, 20], [20, 10]]) {
    await using scope = await supervising();
    await using a = rubyWorker(scope.supervisor.address, totals[0]!);
    await using b = rubyWorker(scope.supervisor.address, totals[1]!);
    const web = () => scope.supervisor.sample().services.web!;
    for (const _ of [1, 2, 3]) {
      for (const worker of [a, b]) await worker.join();
      assertEquals(web(), { total: 30, worker_count: 2 });
      for (const worker of [a, b]) await worker.connection.close();
      await until(() => web().worker_count === 0);
    }
  }
});

Deno.test("a state may mix its keys, and a name may be binary", async () => {
  await using scope = await supervising();
  const bytes = (text: string) => new TextEncoder().encode(text);
  const state = new Map<unknown, unknown>([[symbol("name"), bytes("bïn")], ["name", "other"], [
    1,
    2,
  ]]);
  await using worker = rubyWorker(scope.supervisor.address, 1, { state }, [[
    bytes("total"),
    "u64",
    0,
  ]]);
  await worker.join();
  const { services, workers } = scope.supervisor.sample();
  assertEquals([services, workers[0]!.state[1]], [{ bïn: { total: 1, worker_count: 1 } }, 2]);
});

Deno.test("each refusal is reported, and its link is closed", async () => {
  await using scope = await supervising({ segmentSize: 8 });
  const { address } = scope.supervisor;
  const table = [
    [
      rubyWorker(address, 0, {}, [["a", "u64", 8]]),
      /process 4321 of "web".*needs 16 bytes.*segmentSize/,
    ],
    [rubyWorker(address, 0, { state: 5 }), /process 4321: .*a hash as state/],
    [rubyWorker(address, 0, { process_id: "x" }), /process \? of "web"/],
  ] as const;
  for (const [index, [worker, text]] of table.entries()) {
    await assertRejects(worker.join, Error);
    assertMatch(scope.errors()[index]!, text);
  }
  for (const [worker] of table) {
    await using refused = worker;
    await refused.connection.closed;
  }
  assertEquals([scope.errors().length, scope.supervisor.sample().workers], [3, []]);
});

Deno.test("a process id from another namespace does not free a segment by ending here", async () => {
  await using scope = await supervising();
  await using bystander = start([
    Deno.execPath(),
    "eval",
    "await Deno.stdin.read(new Uint8Array(1))",
  ]);
  await using theirs = rubyWorker(scope.supervisor.address, 1, { process_id: bystander.pid });
  await theirs.join();
  const setup = recorder<bus.Connection>();
  await scope.join({ schema, processId: bystander.pid, setup });
  const offsets = () => scope.supervisor.sample().workers.map(({ segment }) => segment.offset);
  const held = offsets();
  await Promise.all([theirs.connection.close(), (await setup.nth()).close(), bystander.kill()]);
  await until(() => offsets().length === 0);
  const workers = await Promise.all(Array.from({ length: 64 }, () => scope.join({ schema })));
  const reused = offsets().filter((offset) => held.includes(offset));
  await Promise.all(workers.map((worker) => worker.close()));
  assertEquals(reused, Deno.build.os === "linux" ? [] : held);
});

Deno.test("a relative path is found beside the socket, or the error says why not", async () => {
  using dir = tempDir();
  const register = (worker: bus.Remote<bus.UntypedApi>) =>
    worker.setup_utilization_observer!("utilization.shm", 8, 0).then(() => 1);
  await using server = await bus.listen(
    `unix://${dir.path}/s`,
    (peer) => void peer.bind("supervisor", { register }),
  );
  const join = () => Worker.connect(server.address, { schema });
  await assertRejects(join, SegmentError, "relative to its folder");
  Deno.writeFileSync(`${dir.path}/utilization.shm`, new Uint8Array(8));
  await using worker = await join();
  worker.registry.set("total", 5);
  assertEquals(Deno.readFileSync(`${dir.path}/utilization.shm`)[0], 5);
});

Deno.test("a worker that finds no supervisor says so, once each time, and goes on waiting", async () => {
  await using scope = await supervising();
  const { address } = scope.supervisor;
  await scope.supervisor.close();
  const [onError, setup] = [recorder(), recorder()];
  const joining = Worker.connect(address, {
    onError,
    setup,
    reconnect: { minDelay: 1, maxDelay: 1 },
  });
  assertMatch(
    String(await onError.nth(1)),
    /Still waiting for a supervisor at "unix:.*Cannot connect/,
  );
  scope.supervisor = await scope.listen();
  await using _worker = await joining;
  assertEquals(onError.seen.length, 1);
  await scope.supervisor.close();
  await onError.nth(2);
});

Deno.test("restart and reload go to a hook, and without one they say so", async () => {
  const onRestart = recorder<string>();
  await using scope = await supervising({ onRestart });
  await using tool = await bus.connect(scope.supervisor.address);
  const supervisor = tool.get("supervisor");
  await supervisor.restart!();
  await supervisor.reload!();
  for (const signal of [symbol("HUP"), "SIGUSR2", 15]) {
    await supervisor.restart!(keywords({ signal }));
  }
  await assertRejects(() => supervisor.restart!(keywords({ signal: "; rm" })), bus.ArgumentError);
  assertEquals(onRestart.seen, ["SIGINT", "SIGHUP", "SIGHUP", "SIGUSR2", "SIGTERM"]);

  await using plain = await supervising();
  await using other = await bus.connect(plain.supervisor.address);
  await assertRejects(() => other.get("supervisor").restart!(), bus.NoMethodError, "onRestart");
});

Deno.test("a worker writes a heap snapshot and collects garbage, and lacks Ruby's other tasks", async () => {
  await using scope = await supervising();
  using dir = tempDir();
  await using child = start(denoScript("tests/fixtures/worker.ts", [scope.supervisor.address]));
  await child.line();
  await using tool = await bus.connect(scope.supervisor.address);
  const worker = await tool.get("supervisor")["[]"]!(1) as bus.Remote<bus.UntypedApi>;
  const path = `${dir.path}/heap`;
  assertEquals(await worker.memory_dump!(keywords({ path, shapes: true })), { path });
  assert(JSON.parse(Deno.readTextFileSync(path)).snapshot.node_count > 1000);
  assertEquals(Deno.statSync(path).mode! & 0o077, 0);

  assertEquals(await worker.garbage_profile_start!(), { started: true });
  await worker.garbage_collect!();
  await worker.garbage_profile_stop!(keywords({ path }));
  assertMatch(Deno.readTextFileSync(path), /MarkSweepCompact/);

  Deno.writeTextFileSync(path, "keep");
  await assertRejects(
    () => worker.memory_dump!(keywords({ path })),
    bus.ArgumentError,
    "something else",
  );
  assertEquals(Deno.readTextFileSync(path), "keep");
  await assertRejects(() => worker.memory_dump!(), bus.ArgumentError, "give path:");
  for (const task of ["thread_dump", "scheduler_dump", "allocation_trace_start"]) {
    await assertRejects(() => worker[task]!(), bus.NoMethodError, task);
  }
});

Deno.test("on Deno for Windows, the default address fails at once, and says what to use", async () => {
  const script = `Object.defineProperty(process, "platform", { value: "win32" });
    const { Supervisor, Worker } = await import("${import.meta.resolve("../../metrics/mod.ts")}");
    await Worker.connect().catch((error) => console.log(String(error)));
    await Supervisor.listen().catch((error) => console.log(String(error)));`;
  using dir = tempDir();
  const text = await output([Deno.execPath(), "run", "-A", "-"], { input: script, cwd: dir.path });
  assertMatch(text, /^(AddressError: .*use tcp:.*\n){2}$/);
});
