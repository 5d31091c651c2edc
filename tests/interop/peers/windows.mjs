// Runs on Node for Windows, and checks what differs there.
import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { connectionOf, expose, wrap } from "@packbus/packbus/bus";
import { Supervisor, toPrometheus, Worker } from "@packbus/packbus/metrics";
import * as rpc from "@packbus/packbus/rpc";

assert.equal(process.platform, "win32");

async function greet(address) {
  const api = await wrap(address);
  assert.equal(await api.greet("Eva"), "Hello, Eva");
  await connectionOf(api).close();
}

const CHECKS = {
  async "the quick start"() {
    const server = await expose("tcp://127.0.0.1:0", { greet: (name) => `Hello, ${name}` });
    await greet(server.address);
    await server.close();
  },

  async "named pipes"() {
    const full = resolve("a.ipc");
    const spellings = ["a.ipc", full, full.slice(2), `///${full.replaceAll("\\", "/")}`];
    for (const path of spellings) {
      const server = await expose(`unix:${path}`, { greet: (name) => `Hello, ${name}` });
      for (const other of spellings) await greet(`unix:${other}`);
      await greet(server.address);
      await server.close();
    }
    await assert.rejects(rpc.connect("unix:a.ipc"), rpc.ConnectionRefusedError);
  },

  async "batch files"() {
    writeFileSync(
      "child.mjs",
      `import { listen, stdio } from "@packbus/packbus/rpc";
       await listen(stdio(), { add: (a, b) => a + b });`,
    );
    writeFileSync("tool.cmd", `@"${process.execPath}" child.mjs\r\n`);
    for (const command of ["tool.cmd", "tool"]) {
      await assert.rejects(rpc.spawn(command), { name: "AddressError", message: /"cmd.exe"/ });
    }
    const session = await rpc.connect(await rpc.spawn("cmd.exe", ["/c", "tool.cmd"]));
    assert.equal(await session.call("add", 1, 2), 3);
    await session.close();
  },

  async metrics() {
    mkdirSync("shared");
    const supervisor = await Supervisor.listen("unix:supervisor.ipc", { path: "shared/segments" });
    const worker = await Worker.connect(supervisor.address, { state: { name: "web" } });
    worker.registry.counter("hits_total").increment(5);
    while (!/hits_total\S* 5/.test(toPrometheus(supervisor))) {
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    await worker.close();
    await supervisor.close();
  },
};

for (const [name, check] of Object.entries(CHECKS)) {
  await check();
  console.log(name);
}
