/** Reads the manual's pages and samples, and follows the guide as its reader would. */

import { assert, assertEquals } from "@std/assert";
import { readdirSync } from "node:fs";
import { output, repoPath, start } from "./processes.ts";

export const PAGES = [
  "README.md",
  ...readdirSync(repoPath("docs"), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name.replaceAll("\\", "/")}`)
    .sort(),
];
export const GUIDE = PAGES.filter((page) => page.startsWith("docs/guide/"));

export const textOf = (page: string) => Deno.readTextFileSync(repoPath(page));

/** A page's fenced blocks. One that begins with a comment such as `// api.ts` is that `file`. */
export function blocksOf(text: string) {
  return Array.from(
    text.matchAll(/^```(\w+)(.*)\n([^]*?)^```$/gm),
    ([, language, flags, code]) => ({
      language: language!,
      code: code!,
      runs: !flags!.includes("no-run"),
      file: /^(?:\/\/|<!--) ([\w.]+\.\w+)(?: -->)?\n/.exec(code!)?.[1],
    }),
  );
}

/** A free port for each of the guide's: the server's, Vite's and that of the metrics. */
export function guidePorts(): Record<string, string> {
  using listeners = new DisposableStack();
  const free = () => listeners.use(Deno.listen({ hostname: "127.0.0.1", port: 0 })).addr.port;
  return Object.fromEntries(["8000", "5173", "9464"].map((port) => [port, `${free()}`]));
}

interface Reader {
  /** The project's folder. */
  cwd: string;
  /** The command that stands for `npx tsx ARGS`. */
  command(args: string[]): string[];
  ports?: Record<string, string>;
  /** Runs after each page, while its server is up. */
  afterPage?(page: string): Promise<unknown>;
}

/**
 * Writes each page's files, and runs the commands of its `console` block, which must print what the
 * block shows. The last script given to `watch` is the server, and starts afresh for each page. The
 * folders `after_1` and so on keep the files as each page left them, for a type check.
 */
export async function followGuide(t: Deno.TestContext, reader: Reader): Promise<void> {
  const { cwd, command, ports = guidePorts(), afterPage } = reader;
  let server = "";
  const files = new Map<string, string>();
  for (const [index, page] of GUIDE.entries()) {
    await t.step(page, async () => {
      const blocks = blocksOf(textOf(page).replace(/\b\d{4}\b/g, (port) => ports[port] ?? port));
      for (const { file, code, language } of blocks) {
        assert(file || ["sh", "console"].includes(language), `A sample names no file:\n${code}`);
        if (file) files.set(file, code);
      }
      for (const folder of [cwd, `${cwd}/after_${index + 1}`]) {
        Deno.mkdirSync(folder, { recursive: true });
        for (const [file, code] of files) Deno.writeTextFileSync(`${folder}/${file}`, code);
      }
      const session = blocks.find(({ language }) => language === "console")!.code;
      const [, watched, args, expected] = /^(?:\$ npx tsx watch (.+)\n)?\$ npx tsx (.+)\n([^]*)$/
        .exec(session)!;
      server = watched ?? server;
      await using running = start(command([server]), { cwd });
      await running.line();
      const printed = await output(command(args!.split(" ")), { cwd });
      if (expected) assertEquals(printed.trim(), expected.trim());
      await afterPage?.(page);
    });
  }
}
