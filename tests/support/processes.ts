/** Real child processes for tests. */

import { TextLineStream } from "@std/streams";
import { fileURLToPath } from "node:url";

export function repoPath(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

/** The flag that gives a child the `@std` that this process has: JSR's, or the offline adapters. */
export const IMPORT_MAP = import.meta.resolve("@std/assert").startsWith("file:")
  ? `--import-map=${repoPath("tests/offline/import_map.json")}`
  : `--config=${repoPath("deno.json")}`;

/** The command that runs one of the repository's scripts. */
export function denoScript(path: string, args: string[] = [], flags = ["-A"]): string[] {
  return [
    Deno.execPath(),
    "run",
    "-q",
    "--no-prompt",
    IMPORT_MAP,
    ...flags,
    repoPath(path),
    ...args,
  ];
}

type Options = { cwd?: string; env?: Record<string, string>; input?: string | Uint8Array };

function spawn([command, ...args]: string[], { cwd, env }: Options, stderr: "piped" | "inherit") {
  return new Deno.Command(command!, {
    args,
    cwd,
    env: { NO_COLOR: "1", ...env },
    stdin: "piped",
    stdout: "piped",
    stderr,
  }).spawn();
}

/** Runs a command to its end, or kills it after two minutes. */
export async function run(command: string[], options: Options = {}) {
  const child = spawn(command, options, "piped");
  const timer = setTimeout(() => child.kill("SIGKILL"), 120_000);
  const [output] = await Promise.all([
    child.output(),
    new Blob([options.input as BlobPart ?? ""]).stream().pipeTo(child.stdin).catch(() => {}),
  ]);
  clearTimeout(timer);
  const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
  const { code, stdout: bytes } = output;
  return { code, bytes, stdout: text(bytes), stderr: text(output.stderr) };
}

/** Runs a command that must succeed, and returns what it printed. */
export async function output(command: string[], options: Options = {}): Promise<string> {
  const { code, stdout, stderr } = await run(command, options);
  if (code !== 0) throw new Error(`${command.join(" ")} exited with ${code}\n${stdout}\n${stderr}`);
  return stdout;
}

/** Starts a process that is spoken to in lines, and is killed at the end of its scope. */
export function start(command: string[], options: Options = {}) {
  const child = spawn(command, options, "inherit");
  const lines = child.stdout.pipeThrough(new TextDecoderStream()).pipeThrough(new TextLineStream())
    .getReader();
  const input = child.stdin.getWriter();
  let stopped: Promise<void> | undefined;
  const kill = (signal: Deno.Signal = "SIGKILL") =>
    stopped ??= (async () => {
      try {
        child.kill(signal);
      } catch { /* It has ended already. */ }
      await child.status;
      await Promise.allSettled([lines.cancel(), input.close()]);
    })();
  return {
    pid: child.pid,
    status: child.status,
    kill,
    async line(): Promise<string> {
      const { value, done } = await lines.read();
      if (done) throw new Error(`${command.join(" ")} ended with ${(await child.status).code}`);
      return value;
    },
    tell: (line: string) => input.write(new TextEncoder().encode(`${line}\n`)),
    [Symbol.asyncDispose]: () => kill(),
  };
}

/** A folder that is removed at the end of its scope. */
export function tempDir() {
  const path = Deno.makeTempDirSync({ prefix: "packbus-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
