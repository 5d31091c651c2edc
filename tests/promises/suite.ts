/**
 * Holds each transport to each promise. `PROMISES=tcp,bus,flush` runs only the cases whose
 * runtime, file, protocol and promise include all of those words.
 */

import { repoPath } from "../support/processes.ts";
import { OVER_REQUESTS } from "./over_requests.ts";
import { PROMISES } from "./promises.ts";
import { type Program, Stage } from "./stage.ts";
import type { PromiseName, Transport } from "./transport.ts";

const PATIENCE_MS = Number(Deno.env.get("PROMISES_PATIENCE") ?? 120_000);
/** Much of the time is spent waiting for heartbeats, so several stages run at once. */
const LANES = 4;
const WANTED = Deno.env.get("PROMISES")?.split(",") ?? [];

export interface Entry {
  /** The name of its file, without the ending. */
  readonly file: string;
  readonly path: string;
  readonly transport: Transport;
}

const files = [...Deno.readDirSync(repoPath("tests/promises/transports"))].map(({ name }) => name);

export const TRANSPORTS: readonly Entry[] = await Promise.all(
  files.sort().map(async (name) => ({
    file: name.replace(/\.ts$/, ""),
    path: repoPath(`tests/promises/transports/${name}`),
    transport: (await import(`./transports/${name}`)).default,
  })),
);

/** Each of a stage's promises, with the error that broke it. */
async function play(
  { file, transport }: Entry,
  protocol: Stage["protocol"],
  program: Program,
): Promise<[string, unknown][]> {
  const titleOf = (name: string) => `${file}, ${protocol}: ${name}`;
  const names = (Object.keys(PROMISES) as PromiseName[]).filter((name) =>
    !transport.cannot?.[name] && !transport.cannotOn?.[program.runtime]?.[name] &&
    WANTED.every((word) => `${program.runtime} ${titleOf(name)}`.includes(word))
  );
  const promises = { ...PROMISES, ...transport.hasRequests && OVER_REQUESTS };
  const outcomes: [string, unknown][] = [];
  while (names.length > 0) {
    await using started = await transport.start?.();
    await using stage = new Stage(transport, protocol, program, started?.address ?? "");
    // A broken promise may leave the processes in any state, so the rest get new ones.
    while (names.length > 0) {
      const name = names.shift()!;
      const late = Promise.withResolvers<never>();
      const timer = setTimeout(() => late.reject(new Error("It never finished")), PATIENCE_MS);
      const error = await Promise.race([promises[name](stage), late.promise]).catch((cause) =>
        new Error(`${cause.message}\n${stage.clues}`, { cause })
      );
      clearTimeout(timer);
      outcomes.push([titleOf(name), error]);
      if (error !== undefined) break;
    }
  }
  return outcomes;
}

/** Makes a step of each case. */
export async function keepPromises(
  t: Deno.TestContext,
  entries: readonly Entry[],
  programOf: (entry: Entry) => Program,
): Promise<void> {
  const stages = entries.flatMap((entry) => {
    const program = programOf(entry);
    const { runtimes = [program.runtime], isLossy } = entry.transport;
    if (!runtimes.includes(program.runtime)) return [];
    const { protocols = isLossy ? ["rpc"] as const : ["rpc", "bus"] as const } = entry.transport;
    return protocols.map((protocol) => () => play(entry, protocol, program));
  });
  const results = stages.map(() => Promise.withResolvers<[string, unknown][]>());
  const queue = stages.entries();
  for (let lane = 0; lane < LANES; lane++) {
    (async () => {
      for (const [index, stage] of queue) {
        results[index]!.resolve(await stage().catch((error) => [[`stage ${index}`, error]]));
      }
    })();
  }
  for (const { promise } of results) {
    for (const [name, error] of await promise) {
      const fn = () => error === undefined ? undefined : Promise.reject(error);
      // Other stages are at work meanwhile.
      await t.step({ name, fn, sanitizeOps: false, sanitizeResources: false });
    }
  }
}

export function onDeno({ path }: Entry): Program {
  const config = `--config=${repoPath("deno.json")}`;
  return { runtime: "Deno", runner: [Deno.execPath(), "run", "-qA", config], script: path };
}
