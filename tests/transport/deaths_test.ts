/** The death of a worker or a child rejects its calls at once, with the cause. */

import { assertEquals, assertRejects } from "@std/assert";
import { pack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";

const startWorker = (file: string) => new Worker(import.meta.resolve(file), { type: "module" });

Deno.test("a Web Worker that throws, or fails to load, rejects with its error", async () => {
  const thrower = startWorker("./web_worker.ts");
  await using session = await rpc.connect(thrower);
  assertEquals(await session.call("echo", 1), 1);
  await assertRejects(() => session.call("crash"), rpc.StreamClosedError, "out of cheese");
  thrower.terminate();

  const missing = startWorker("./missing.ts");
  const calling = async () => await (await rpc.connect(missing)).call("echo");
  await assertRejects(calling, rpc.StreamClosedError, "The worker failed: ");
  missing.terminate();
});

Deno.test("a Web Worker that is terminated is noticed by the heartbeat", async () => {
  const worker = startWorker("./web_worker.ts");
  await using session = await rpc.connect(worker, { heartbeat: { interval: 10, timeout: 50 } });
  worker.terminate();
  await assertRejects(() => session.call("echo"), rpc.TransportError);
});

Deno.test("a child's exit code or signal is the cause, though a grandchild holds its output", async () => {
  for (const [death, data] of [["exit 3", [3, null]], ["kill -9 $$", [null, "SIGKILL"]]] as const) {
    for (const grandchild of ["", "exec 3<&0; cat 4>&1 <&3 >/dev/null &"]) {
      const child = await rpc.spawn("sh", ["-c", `head -c 1 >/dev/null; ${grandchild} ${death}`]);
      const session = await rpc.connect(child);
      await assertRejects(
        () => session.call("echo"),
        rpc.StreamClosedError,
        `${data[0] ?? data[1]}`,
      );
      assertEquals((await session.closed as rpc.RpcError).data, data);
    }
  }
});

Deno.test("what a child answered before it failed still arrives", async () => {
  const answer = [...pack([1, 1, null, "last"])].map((byte) => `\\${byte.toString(8)}`).join("");
  const child = await rpc.spawn("sh", ["-c", `head -c 1 >/dev/null; printf '${answer}'; exit 3`]);
  const session = await rpc.connect(child);
  assertEquals(await session.call("echo"), "last");
  assertEquals((await session.closed as rpc.RpcError).data, [3, null]);
});
