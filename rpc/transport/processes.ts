/** Standard streams, our own and a child's, on Deno and on Node. */

import type * as ChildProcesses from "node:child_process";
import type { Readable, Writable } from "node:stream";
import { quote } from "../../codec/internal.ts";
import { AddressError } from "./errors.ts";
import { transportError } from "./failures.ts";
import { builtin, isDeno, nodeProcess } from "./runtime.ts";
import type { StreamPair } from "./target.ts";
import { within } from "./timers.ts";

/** Options for {@linkcode spawn}. */
export interface SpawnOptions {
  /** The child's working directory. */
  cwd?: string;
  /** Variables to add to the child's environment. */
  env?: Record<string, string>;
}

/** The standard input and output of a child process. */
export interface ChildProcess extends StreamPair, AsyncDisposable {
  /** The child's process id. */
  readonly pid: number;
  /** Resolves when the child has ended, to its exit code, or to null if a signal ended it. */
  readonly exited: Promise<number | null>;
  /** Gives the child a second to exit, then sends SIGTERM, and a second later SIGKILL. */
  close(): Promise<void>;
}

type Child = StreamPair & Pick<ChildProcess, "pid" | "exited"> & {
  kill(signal: "SIGTERM" | "SIGKILL"): void;
};

/** This process's standard input and output. Print to standard error from then on. */
export function stdio(): StreamPair {
  if (isDeno) return { readable: Deno.stdin.readable, writable: Deno.stdout.writable };
  return webStreams(nodeProcess().stdin, nodeProcess().stdout);
}

/**
 * Starts a process to connect to, such as `nvim --embed`. Its standard error is ours. Closing the
 * connection ends the process.
 */
export async function spawn(
  command: string,
  args: readonly string[] = [],
  options: SpawnOptions = {},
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

function webStreams(input: Readable, output: Writable): StreamPair {
  const chunks = input[Symbol.asyncIterator]();
  // A failed write reaches its callback; unheard, the event would also end the process.
  output.on("error", () => {});
  return {
    readable: new ReadableStream({
      async pull(controller): Promise<void> {
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: () => void input.destroy(),
    }),
    writable: new WritableStream({
      write: (chunk) =>
        new Promise((resolve, reject) => {
          output.write(chunk, (error) => error ? reject(error) : resolve());
        }),
      close: () => void output.end(),
    }),
  };
}
