/** Starts a child process, on Deno or on Node, and takes its standard streams. */

import type * as ChildProcesses from "node:child_process";
import { quote } from "../../codec/internal.ts";
import { AddressError } from "./errors.ts";
import { transportError } from "./failures.ts";
import { builtin, isDeno, nodeProcess } from "./runtime.ts";
import { webStreams } from "./stdio.ts";
import type { ChildProcess, SpawnOptions, StreamPair } from "./target.ts";
import { within } from "./timers.ts";

type Child = StreamPair & Pick<ChildProcess, "pid" | "exited"> & {
  kill(signal: "SIGTERM" | "SIGKILL"): void;
};

export async function spawn(
  command: string,
  args: readonly string[],
  options: SpawnOptions,
): Promise<ChildProcess> {
  let child: Child;
  try {
    child = isDeno ? spawnDeno(command, args, options) : await spawnNode(command, args, options);
  } catch (error) {
    throw transportError(`start ${quote(command)}`, error, AddressError);
  }
  const { readable, writable, pid, exited } = child;
  const close = async () => {
    if (!writable.locked) await Promise.allSettled([writable.close(), readable.cancel()]);
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      if (!await within(1000, exited)) child.kill(signal);
    }
    await exited;
  };
  return { readable, writable, pid, exited, close, [Symbol.asyncDispose]: close };
}

function spawnDeno(command: string, args: readonly string[], { cwd, env }: SpawnOptions): Child {
  const pipes = { stdin: "piped", stdout: "piped" } as const;
  const child = new Deno.Command(command, { args: [...args], cwd, env, ...pipes }).spawn();
  return {
    readable: child.stdout,
    writable: child.stdin,
    pid: child.pid,
    exited: child.status.then(({ code, signal }) => signal ? null : code),
    kill: (signal) => child.kill(signal),
  };
}

async function spawnNode(
  command: string,
  args: readonly string[],
  { cwd, env }: SpawnOptions,
): Promise<Child> {
  const child = (await builtin<typeof ChildProcesses>("child_process")).spawn(command, args, {
    cwd,
    env: { ...nodeProcess().env, ...env },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = new Promise<number | null>((resolve) => child.once("exit", resolve));
  const streams = webStreams(child.stdout, child.stdin);
  await new Promise((resolve, reject) => child.once("spawn", resolve).on("error", reject));
  return { ...streams, pid: child.pid!, exited, kill: (signal) => child.kill(signal) };
}
