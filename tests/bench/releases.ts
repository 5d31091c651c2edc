/**
 * The earlier releases as contenders. With `--releases`, each row of ours gets a twin for each of
 * them, named like `packbus rpc @0.1`, which runs the same code on that release's modules.
 */

import { pathToFileURL } from "node:url";
import { releasePath, since, type Version } from "../interop/release.ts";
import { repoPath } from "../support/processes.ts";
import { splitName } from "./measure.ts";

/** The releases of this run, from `first` on. */
export function releasesSince(first: Version): Version[] {
  return Deno.args.includes("--releases") ? since(first) : [];
}

/** A row's name, and those of its twins from the first release that had what it measures. */
export function withTwins(name: string, first: Version = "0.1"): string[] {
  return [name, ...releasesSince(first).map((release) => `${name} @${release}`)];
}

/** Where a file is for the row of this name: in its release, or in today's source. */
export async function pathFor(name: string, path: string): Promise<string> {
  const { release } = splitName(name);
  return release === undefined ? repoPath(path) : await releasePath(release as Version, path);
}

/** Imports a module for the row of this name. Its types are today's. */
export async function importFor<Module>(name: string, path: string): Promise<Module> {
  return await import(pathToFileURL(await pathFor(name, path)).href);
}
