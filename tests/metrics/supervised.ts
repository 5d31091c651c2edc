/** A supervisor in a folder of its own, a registry that keeps its errors, and ways to look at both. */

import { assertEquals } from "@std/assert";
import {
  Registry,
  type RegistryOptions,
  Supervisor,
  type SupervisorOptions,
  Worker,
  type WorkerOptions,
} from "../../metrics/mod.ts";
import { recorder } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";

export async function supervising(options: SupervisorOptions = {}) {
  const dir = tempDir();
  const onError = recorder();
  const listen = () =>
    Supervisor.listen(`unix://${dir.path}/s`, { path: `${dir.path}/shm`, onError, ...options });
  const scope = {
    supervisor: await listen(),
    dir: dir.path,
    listen,
    onError,
    errors: () => onError.seen.map((error) => (error as Error).message),
    values: (name: string) => valuesOf(scope.supervisor, name),
    join: (more: WorkerOptions = {}) =>
      Worker.connect(scope.supervisor.address, {
        state: { name: "web" },
        reconnect: { minDelay: 2, maxDelay: 10 },
        ...more,
      }),
    async [Symbol.asyncDispose]() {
      await scope.supervisor.close();
      using _ = dir;
      assertEquals([...Deno.readDirSync(dir.path)], []);
    },
  };
  return scope;
}

/** A family's series by their labels, joined with commas. A histogram gives its counts, then its sum. */
export function valuesOf(source: Registry | Supervisor, name: string) {
  const series = source.collect().find((family) => family.name === name)?.series ?? [];
  return Object.fromEntries(series.map(({ labels, value, counts }) => [
    Object.values(labels).join(),
    counts ? [...counts, value] : value,
  ]));
}

export function watched(options: RegistryOptions = {}) {
  const errors: string[] = [];
  const registry = new Registry({ ...options, onError: (error) => errors.push(String(error)) });
  return { registry, errors, values: (name: string) => valuesOf(registry, name) };
}

/** The lines of a page that are no comments. */
export const samples = (text: string) =>
  text.split("\n").filter((line) => line && !line.startsWith("#"));
