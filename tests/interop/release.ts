/** The releases, taken from git's history, to hold today's source against. */

import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import * as today from "../../mod.ts";
import { output, repoPath } from "../support/processes.ts";
import { RELEASES } from "./peers.ts";

/** Any version. The types are today's, so a test must keep to what the release had. */
export type Packbus = typeof today;
export type Version = keyof typeof RELEASES;

/** The releases from `first` on, which have what it brought. */
export function since(first: Version): Version[] {
  const versions = Object.keys(RELEASES) as Version[];
  return versions.slice(versions.indexOf(first));
}

const folders: Partial<Record<Version, Promise<string>>> = {};

/** Kept inside .git, where no tool looks, and where Deno can reuse what it compiled. */
async function extract(commit: string): Promise<string> {
  const git = (...args: string[]) => output(["git", ...args], { cwd: repoPath("") });
  const home = (await git("rev-parse", "--absolute-git-dir")).trim();
  const path = `${home}/release-${commit}`;
  if (existsSync(path)) return path;
  const draft = Deno.makeTempDirSync({ dir: home });
  try {
    await git("archive", "--prefix=tree/", `--output=${draft}/tree.tar`, commit);
    await output(["tar", "-xf", "tree.tar"], { cwd: draft });
    Deno.renameSync(`${draft}/tree`, path);
  } catch (error) {
    // Another process may have been first.
    if (!existsSync(path)) throw error;
  } finally {
    Deno.removeSync(draft, { recursive: true });
  }
  return path;
}

/** Where a file of a release is, as `repoPath` is for today's. It is only to be read. */
export async function releasePath(version: Version, path = ""): Promise<string> {
  folders[version] ??= extract(RELEASES[version]);
  return `${await folders[version]}/${path}`;
}

/** What a release's mod.ts exports. It shares no class with today's. */
export async function loadRelease(version: Version): Promise<Packbus> {
  return await import(pathToFileURL(await releasePath(version, "mod.ts")).href);
}

/** Runs a step for each release from `first` on. */
export function eachRelease(
  body: (release: Packbus, version: Version) => void | Promise<void>,
  first: Version = "0.1",
) {
  return async (t: Deno.TestContext): Promise<void> => {
    for (const version of since(first)) {
      await t.step(version, async () => await body(await loadRelease(version), version));
    }
  };
}

/** For each release from `first` on, one step where it serves or writes, and one where today does. */
export function bothWays(
  body: (server: Packbus, client: Packbus) => void | Promise<void>,
  first: Version = "0.1",
) {
  return async (t: Deno.TestContext): Promise<void> => {
    for (const version of since(first)) {
      const release = await loadRelease(version);
      await t.step(`${version}, then today's`, () => body(release, today));
      await t.step(`today's, then ${version}`, () => body(today, release));
    }
  };
}

/** One of each kind of value that every release gives back as it went in. */
export function plainValues({ Ext }: Packbus["codec"]): unknown[] {
  return [
    ...[null, true, false, 0, -0, -33, 2 ** 32, 0.1, NaN, -Infinity, 2n ** 64n - 1n, -(2n ** 63n)],
    ...["", "é😀\0", "x".repeat(300), Uint8Array.of(0, 255), new Date(-1), new Date(1e12 + 1)],
    new Ext(100, Uint8Array.of(1, 2, 3)),
    new Map<unknown, unknown>([[1, "a"], ["b", [2]]]),
    { list: [[], {}, { id: 1 }], "": null },
  ];
}
