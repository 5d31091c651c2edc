// work ADDRESS [koffi]: joins, and at a line of input makes series and spins for a minute.
// supervise FOLDER: prints its address and the port of its page, and ends with its input.
import { instrumentProcess, prometheusHandler, Supervisor, Worker } from "@packbus/packbus/metrics";
import { once } from "node:events";
import { writeSync } from "node:fs";
import { createServer } from "node:http";
import process from "node:process";

const [role, where, koffi] = process.argv.slice(2);
if (role === "supervise") {
  const supervisor = await Supervisor.listen(`unix://${where}/s`, { path: `${where}/shm` });
  const page = createServer(prometheusHandler(supervisor, { prefix: "" }));
  await once(page.listen(0, "127.0.0.1"), "listening");
  console.log(JSON.stringify([supervisor.address, page.address().port]));
  await once(process.stdin.resume(), "end");
  await supervisor.close();
  page.close();
} else {
  const ffi = koffi ? (await import("koffi")).default : undefined;
  const worker = await Worker.connect(where, { ffi, state: { name: "web" } });
  instrumentProcess(worker.registry);
  const wait = worker.registry.histogram("wait", { buckets: [1], labels: ["key"] });
  wait.labels({ key: "early" }).observe(1);
  console.log(worker.mode);
  await once(process.stdin, "data");
  // Enough to move the log several times, with no turn of the event loop.
  for (let key = 0; key < 10_000; key++) wait.labels({ key }).observe(2);
  worker.registry.gauge("level").set(3);
  writeSync(1, "spinning\n");
  while (performance.now() < 60_000);
}
