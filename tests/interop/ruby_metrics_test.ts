import { assert, assertEquals, assertMatch } from "@std/assert";
import { Registry, Schema, Supervisor, Worker } from "../../metrics/mod.ts";
import { supervising } from "../metrics/supervised.ts";
import { recorder, until } from "../support/events.ts";
import { denoScript, output, start, tempDir } from "../support/processes.ts";
import { ruby, testsWith } from "./peers.ts";

const test = await testsWith("supervisor");

test("our worker joins Ruby's supervisor, rejoins after a restart, and shows in top", async () => {
  using dir = tempDir();
  const address = `unix://${dir.path}/s`;
  const supervise = () =>
    start(ruby("supervision.rb", "supervise", `${dir.path}/s`, `${dir.path}/shm`));
  const top = async () =>
    JSON.parse(await output(denoScript("cli.ts", ["top", address, "--interval=1"]))).services;
  await using first = supervise();
  const [registry, setup] = [new Registry(), recorder()];
  registry.set("total", 2 ** 40);
  const schema = Schema.build({ active: "u32", total: "u64", load: "F64" });
  await using _worker = await Worker.connect(address, {
    registry,
    schema,
    setup,
    state: { name: "web" },
    reconnect: { maxDelay: 100 },
  });
  registry.set("load", 0.5);
  const values = { active: 0, total: 2 ** 40, load: 0.5, worker_count: 1 };
  assertEquals(await top(), { web: { values, rates: { total: 0 } } });
  await first.kill();
  await using _second = supervise();
  await setup.nth(2);
  assertEquals((await top()).web.values, values);
});

test("Ruby's worker joins our supervisor, rejoins, is reached through it, and is killed", async () => {
  using dir = tempDir();
  const listen = () => Supervisor.listen(`unix://${dir.path}/s`, { path: `${dir.path}/shm` });
  const first = await listen();
  await using worker = start(ruby("supervision.rb", "work", `${dir.path}/s`));
  await until(() => first.sample().workers.length === 1);
  await worker.tell("").then(worker.line);
  assertEquals(first.sample().services, { ruby: { total: 11, active: 2, worker_count: 1 } });
  await first.close();

  await using second = await listen();
  await until(() => second.sample().workers.length === 1);
  assertEquals(second.sample().workers[0]!.processId, worker.pid);
  assertEquals(await output(ruby("supervision.rb", "ask", `${dir.path}/s`)), "[11,true]\n");
  await worker.kill();
  await until(() => second.sample().workers.length === 0);
  assertEquals(second.sample().services, { ruby: { total: 11, worker_count: 0 } });
});

test("under Ruby's supervisor: a relative path, a used segment, a subclass in top, and no series", async () => {
  using dir = tempDir();
  const address = `unix://${dir.path}/s`;
  await using _supervisor = start(ruby("supervision.rb", "supervise", "s", "utilization.shm"), {
    cwd: dir.path,
    env: { SUBCLASS: "1" },
  });
  const top = async () =>
    JSON.parse(await output(denoScript("cli.ts", ["top", address, "--interval=1"]))).services;
  const onError = recorder();
  const schema = Schema.build({ active: "u32", total: "u64" });
  const options = {
    schema,
    onError,
    onState() {},
    state: { name: "web" },
    reconnect: { maxDelay: 100 },
  };
  const first = await Worker.connect(address, options);
  first.registry.set("total", 99);
  assertEquals((await top()).web.values, { active: 0, total: 99, worker_count: 1 });
  await first.close();
  await until(async () => (await top()).web === undefined);
  await using second = await Worker.connect(address, options);
  for (const name of ["a", "b"]) second.registry.counter(name).increment();
  assertEquals((await top()).web.values, { active: 0, total: 0, worker_count: 1 });
  assertEquals(onError.seen.length, 1);
  assertMatch(String(onError.seen[0]), /reads only flat metrics/);
});

test("Ruby's worker may mix keys and have a binary name, and its segment is reused once it is killed", async () => {
  await using scope = await supervising();
  await using worker = start(ruby("supervision.rb", "work", `${scope.dir}/s`, "mixed"));
  const workers = () => scope.supervisor.sample().workers;
  await until(() => workers().length === 1);
  assertEquals([workers()[0]!.service, workers()[0]!.state.zone], ["bin", "east"]);
  await worker.kill();
  await until(() => workers().length === 0);
  const ours = await Promise.all(Array.from({ length: 64 }, () => scope.join()));
  assertEquals(Deno.statSync(scope.supervisor.path).size, 64 * 512);
  await Promise.all(ours.map((each) => each.close()));
});

test("Ruby's worker whose schema is beyond the segment is reported, and tries again", async () => {
  await using scope = await supervising();
  await using _worker = start(ruby("supervision.rb", "work", `${scope.dir}/s`, "large"));
  await scope.onError.nth(2);
  for (const text of scope.errors()) assertMatch(text, /of "ruby".*needs 800 bytes.*segmentSize/);
});

for (const middleman of ["our", "Ruby's"]) {
  test(`the gem's tasks reach our worker through ${middleman} supervisor`, async () => {
    using dir = tempDir();
    const [socket, path, onRestart] = [`${dir.path}/s`, `${dir.path}/shm`, recorder<string>()];
    await using _supervisor = middleman === "our"
      ? await Supervisor.listen(`unix://${socket}`, { path, onRestart })
      : start(ruby("supervision.rb", "supervise", socket, path));
    await using worker = start(denoScript("tests/fixtures/worker.ts", [`unix://${socket}`]));
    await using tasks = start(ruby("supervision.rb", "tasks", socket));
    const run = async (name: string, options = {}) =>
      JSON.parse(await tasks.tell(JSON.stringify([name, options])).then(tasks.line));
    await worker.line();
    const [connection_id] = await run("workers");
    const dump = { path: `${dir.path}/heap` };
    assertEquals(await run("memory_dump", { connection_id, ...dump }), dump);
    assert(Deno.readTextFileSync(dump.path).startsWith('{"snapshot"'));
    assertEquals(await run("garbage_profile_start", { connection_id }), { started: true });
    assertMatch((await run("garbage_profile_stop", { connection_id })).data, /"statistics"/);
    assertEquals(await run("thread_dump", { connection_id }), "NoMethodError");
    assertEquals((await run("status"))[0].data.web.total, 10);
    if (middleman !== "our") return;
    for (const name of ["restart", "reload"]) await run(name);
    assertEquals(onRestart.seen, ["SIGINT", "SIGHUP"]);
  });
}
