// Checks the targets that Node's modules make: threads, children and streams.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import cluster from "node:cluster";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import process from "node:process";
import { Duplex, PassThrough } from "node:stream";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import * as rpc from "@packbus/packbus/rpc";
import { check, client, exercise, handlers } from "./transport_checks.mjs";

const farEnd = fileURLToPath(new URL("transport_far_end.mjs", import.meta.url));
const closedWith = (message) => ({ name: "StreamClosedError", message });

await check("a thread serves, and ends with its session", async () => {
  const thread = new Worker(farEnd);
  const exit = once(thread, "exit");
  await exercise(await rpc.connect(thread, client));
  assert.deepEqual(await exit, [0]);
  await assert.rejects(rpc.connect(thread), closedWith(/has ended/));
});

await check("a thread's death is the cause of its calls' failure", async () => {
  const start = (file = farEnd) => rpc.connect(new Worker(file));
  await assert.rejects((await start()).call("crash"), closedWith(/out of cheese/));
  await assert.rejects((await start()).call("exit", 3), closedWith(/code 3/));
  const missing = start(`${farEnd}.missing.mjs`).then((session) => session.call("echo"));
  await assert.rejects(missing, closedWith(/missing/));

  const thread = new Worker(farEnd);
  const session = await rpc.connect(thread);
  await session.call("echo");
  await Promise.all([
    assert.rejects(session.call("never"), closedWith(/thread exited/)),
    thread.terminate(),
  ]);
});

for (const serialization of ["json", "advanced"]) {
  await check(`a child forked with ${serialization} serves beside its own messages`, async () => {
    const child = fork(farEnd, { serialization });
    const [own, exit] = [once(child, "message"), once(child, "exit")];
    await exercise(await rpc.connect(child, client));
    assert.equal((await own)[0], "a message of the program's own");
    assert.deepEqual(await exit, [0, null]);
    await assert.rejects(rpc.connect(child), rpc.TransportError);
  });
}

await check("a worker of a cluster serves", async () => {
  cluster.setupPrimary({ exec: farEnd });
  const worker = cluster.fork();
  await exercise(await rpc.connect(worker, client));
  await assert.rejects((await rpc.connect(cluster.fork())).call("exit", 3), closedWith(/code 3/));
  worker.kill();
});

await check("a forked child's death is the cause of its calls' failure", async () => {
  await assert.rejects((await rpc.connect(fork(farEnd))).call("exit", 3), closedWith(/code 3/));
  const child = fork(farEnd);
  const session = await rpc.connect(child);
  await session.call("echo");
  const call = session.call("never");
  child.kill("SIGKILL");
  await assert.rejects(call, closedWith(/SIGKILL/));
  assert.deepEqual((await session.closed).data, [null, "SIGKILL"]);
});

await check(
  "a spawned child's exit is the cause, though a grandchild holds its output",
  async () => {
    const deaths = { "exit 3": /code 3/, "kill -9 $$": /SIGKILL/ };
    for (const [death, cause] of Object.entries(deaths)) {
      for (const grandchild of ["", "exec 3<&0; cat 4>&1 <&3 >/dev/null &"]) {
        const script = `head -c 1 >/dev/null; ${grandchild} ${death}`;
        const session = await rpc.connect(await rpc.spawn("sh", ["-c", script]));
        await assert.rejects(session.call("echo"), closedWith(cause));
        await session.closed;
      }
    }
  },
);

await check("a socket and a pair of streams in memory are connections", async () => {
  const server = await rpc.listen([], handlers);
  const listener = createServer((socket) => server.accept(socket)).listen(0, "127.0.0.1");
  await once(listener, "listening");
  const { port } = listener.address();
  await exercise(await rpc.connect(connect(port, "127.0.0.1"), client));
  await once(listener.close(), "close");
  const refused = rpc.connect(connect(port, "127.0.0.1")).then((session) => session.call("echo"));
  await assert.rejects(refused, { message: /ECONNREFUSED/ });

  const [up, down] = [new PassThrough(), new PassThrough()];
  server.accept(Duplex.from({ readable: up, writable: down }));
  await exercise(await rpc.connect(Duplex.from({ readable: down, writable: up }), client));
  await server.close();
});

await check("what is no target is refused", async () => {
  const { stdin, stdout } = { stdin: new PassThrough(), stdout: new PassThrough() };
  for (const target of [process, { readable: stdin, writable: stdout }]) {
    await assert.rejects(rpc.connect(target), { name: "AddressError", message: /a Node Duplex/ });
  }
});

console.log("done");
