// Uses the installed package from Node or Bun: consumer.mjs FOLDER TLS_FOLDER DENO_RPC DENO_BUS SUPERVISOR
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { bus, codec, metrics, rpc } from "@packbus/packbus";

const [folder, tlsFolder, denoRpc, denoBus, denoSupervisor] = process.argv.slice(2);
if (folder === "child") {
  await rpc.listen(rpc.stdio(), { echo: (value) => value });
} else {
  const [ca, cert, key] = ["ca", "cert", "key"].map((name) =>
    readFileSync(`${tlsFolder}/${name}.pem`, "utf8")
  );
  const value = { text: "é".repeat(100), big: 2n ** 63n, at: new Date(5), list: [1.5, null] };
  for (let round = 0; round < 50; round++) assert.deepEqual(codec.unpack(codec.pack(value)), value);

  const blob = new Uint8Array(2 << 20).fill(7);
  const service = {
    echo: (value) => value,
    run: (fn) => fn(),
    *items() {
      yield* [1, 2];
    },
  };
  const rpcServer = await rpc.listen(
    ["tcp://:0", `unix://${folder}/r`, "udp://:0", "tls://:0"],
    service,
    { tls: { cert, key } },
  );
  const bind = (connection) => connection.bind("service", service);
  const busServer = await bus.listen(["tcp://:0", `unix://${folder}/b`, "tls://:0"], bind, {
    tls: { cert, key },
  });
  const { port1, port2 } = new MessageChannel();
  busServer.accept(port1);
  const child = await rpc.spawn(process.execPath, [process.argv[1], "child"]);

  for (const target of [...rpcServer.addresses, denoRpc, child]) {
    const session = await rpc.connect(target, { tls: { ca } });
    assert.deepEqual(await session.call("echo", value), value);
    if (!`${target}`.startsWith("udp")) assert.deepEqual(await session.call("echo", blob), blob);
    await session.close();
  }
  assert.equal(await child.exited, 0);
  for (const target of [...busServer.addresses, denoBus, port2]) {
    const connection = await bus.connect(target, { tls: { ca } });
    const remote = connection.get("service");
    const items = [await remote.run(() => 0)];
    for await (const item of remote.items()) items.push(item);
    assert.deepEqual(items, [0, 1, 2]);
    await connection.close();
  }
  await assert.rejects(rpc.connect(`unix://${folder}/none`), rpc.ConnectionRefusedError);
  await assert.rejects(rpc.listen(rpcServer.address, {}), rpc.AddressError);

  const schema = metrics.Schema.build({ total: "u64" });
  const supervisor = await metrics.Supervisor.listen("tcp://:0", { path: `${folder}/own.shm` });
  for (const address of [supervisor.address, denoSupervisor]) {
    const worker = await metrics.Worker.connect(address, { schema, state: { name: "node" } });
    const hasFfi = process.versions.bun || parseInt(process.versions.node) >= 26;
    assert.equal(worker.mode, hasFfi ? "mapped" : "file");
    worker.registry.increment("total", 5);
    await worker.close();
  }
  assert.match(metrics.toPrometheus(supervisor), /^packbus_total\{service="node"\} 5$/m);

  // The test calls each address from Deno, and then says so.
  const told = new Promise((resolve) => process.stdin.once("data", resolve));
  console.log(JSON.stringify([rpcServer.addresses, busServer.addresses]));
  await told;
  process.stdin.destroy();
  await Promise.all([rpcServer.close(), busServer.close(), supervisor.close()]);
}
