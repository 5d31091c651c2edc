/** Standard streams as a target: our own, or a new child's. */

import type { Readable, Writable } from "node:stream";
import type { ChildProcess, SpawnOptions, StreamPair } from "../target.ts";
import { isDeno, nodeProcess } from "./runtime.ts";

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
  return await (await import("../streams/child_process.ts")).spawn(command, args, options);
}

export function webStreams(input: Readable, output: Writable): StreamPair {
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
