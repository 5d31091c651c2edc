/** This tree as npm's users get it: packed, installed into an empty project, and run off Deno. */

import { assert } from "@std/assert";
import { cpSync } from "node:fs";
import config from "../../deno.json" with { type: "json" };
import { output, repoPath, run, tempDir } from "../support/processes.ts";
import { BUN, NODE_NEWEST, testsWith } from "./peers.ts";

/** Each test file has modules of its own, so the environment remembers for the whole process. */
const PACKED = "PACKBUS_TARBALL";
let packing: Promise<string> | undefined;

/** A copy of what `npm pack` reads, so that no two builds meet, and the tree gets no dist/. */
export function sourceCopy() {
  const dir = tempDir();
  const names = config.publish.include.filter((name) => name !== "*.ts");
  for (const name of [...names, "mod.ts", "cli.ts", "package.json", ".gitignore", ".ci"]) {
    cpSync(repoPath(name), `${dir.path}/${name}`, { recursive: true });
  }
  return dir;
}

async function pack(): Promise<string> {
  using source = sourceCopy();
  const { code, stdout, stderr } = await run(["npm", "pack", "--prefer-offline"], {
    cwd: source.path,
  });
  assert(code === 0 && !/warn|\(!\)|Could not/i.test(stderr), stderr);
  const path = repoPath("tests/interop/packbus.tgz");
  // Another process may be installing the last one.
  const draft = repoPath(`tests/interop/${Deno.pid}.tgz`);
  Deno.copyFileSync(`${source.path}/${stdout.trim().split("\n").at(-1)}`, draft);
  Deno.renameSync(draft, path);
  Deno.env.set(PACKED, path);
  return path;
}

/**
 * An npm project that holds the tarball and these pinned packages, such as `"ws@8.23.4"`. It is
 * removed at the end of its scope.
 */
export async function npmProject(...packages: string[]) {
  const tarball = Deno.env.get(PACKED) ?? await (packing ??= pack());
  using stack = new DisposableStack();
  const { path } = stack.use(tempDir());
  Deno.writeTextFileSync(`${path}/package.json`, '{ "private": true }');
  const flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"];
  await output(["npm", "install", ...flags, tarball, ...packages], { cwd: path });
  const owned = stack.move();
  return {
    path,
    /** Copies files of tests/interop/peers/ into the project, where they can import the package. */
    add(...names: string[]): void {
      for (const name of names) {
        Deno.copyFileSync(repoPath(`tests/interop/peers/${name}`), `${path}/${name}`);
      }
    },
    [Symbol.dispose]: () => owned.dispose(),
  };
}

/** The runtimes that run the tarball, each with a `Deno.test` that needs it. */
export const RUNTIMES = [
  { name: "Node", command: "node", test: await testsWith("node") },
  { name: "the newest Node", command: NODE_NEWEST, test: await testsWith("node", "node-newest") },
  { name: "Bun", command: BUN, test: await testsWith("node", "bun") },
];
