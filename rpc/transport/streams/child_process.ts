/** Starts a child process, on Deno or on Node, and takes its standard streams. */

import type * as ChildProcesses from "node:child_process";
import { messageOf, quote } from "../../../codec/internal.ts";
import { builtin, webStreams } from "../all.ts";
import { AddressError } from "../errors.ts";
import { isDeno, nodeProcess, transportError, within } from "../internal.ts";
import type { ChildProcess, SpawnOptions, StreamPair } from "../target.ts";
import { exitError, exits } from "./exit.ts";

type Child = StreamPair & {
  pid: number;
  status: Promise<{ code: number | null; signal: string | null }>;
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
    const action = `start ${quote(command)}`;
    const advice = batchFileAdvice(command, error);
    if (advice === undefined) throw transportError(action, error, AddressError);
    throw new AddressError(`Cannot ${action}: ${messageOf(error)}. ${advice}`, { cause: error });
  }
  const { readable, writable, pid, status } = child;
  const exited = status.then(({ code, signal }) => signal ? null : code);
  exits.set(
    readable,
    status.then(({ code, signal }) => code || signal ? exitError(code, signal) : undefined),
  );
  const close = async () => {
    if (!writable.locked) await Promise.allSettled([writable.close(), readable.cancel()]);
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      if (!await within(1000, exited)) child.kill(signal);
    }
    await exited;
  };
  return { readable, writable, pid, exited, close, [Symbol.asyncDispose]: close };
}

/** Node refuses a batch file such as npm.cmd, and does not find it by the name npm either. */
function batchFileAdvice(command: string, error: unknown): string | undefined {
  const { code } = Object(error);
  const mayBeBatchFile = code === "EINVAL" || (code === "ENOENT" && !/\.\w+$/.test(command));
  if (!mayBeBatchFile || nodeProcess().platform !== "win32") return undefined;
  return `A .cmd or .bat file needs a shell: use spawn("cmd.exe", ["/c", ${quote(command)}]), ` +
    "with no argument that you do not trust";
}

function spawnDeno(command: string, args: readonly string[], { cwd, env }: SpawnOptions): Child {
  const pipes = { stdin: "piped", stdout: "piped" } as const;
  const child = new Deno.Command(command, { args: [...args], cwd, env, ...pipes }).spawn();
  return {
    readable: child.stdout,
    writable: child.stdin,
    pid: child.pid,
    status: child.status,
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
  const status: Child["status"] = new Promise((resolve) => {
    child.once("exit", (code, signal) => resolve({ code, signal }));
  });
  const streams = webStreams(child.stdout, child.stdin);
  await new Promise((resolve, reject) => child.once("spawn", resolve).on("error", reject));
  return { ...streams, pid: child.pid!, status, kill: (signal) => child.kill(signal) };
}
