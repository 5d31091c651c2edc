import { assertEquals } from "@std/assert";
import { Registry, Schema, Supervisor, Worker } from "../../metrics/mod.ts";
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
