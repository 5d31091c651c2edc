import * as rpc from "../../rpc/mod.ts";
import { denoScript, start } from "../support/processes.ts";
import { HEAP_FLAGS } from "./scale.ts";
import type { Service } from "./server.ts";

/** Starts the server process. `prefix` is a command to run it under. */
export async function launch(args = ["tcp://:0", "tcp://:0"], prefix: string[] = []) {
  const process = start([...prefix, ...denoScript("tests/soak/server.ts", args, HEAP_FLAGS)]);
  const [rpcAddress, busAddress] = JSON.parse(await process.line()) as [string, string];
  const usage = async () => {
    await using session = await rpc.connect<Service>(rpcAddress);
    return await session.call("usage");
  };
  return { ...process, rpcAddress, busAddress, usage };
}
