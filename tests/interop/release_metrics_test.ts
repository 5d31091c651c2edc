/** Each release and today's source share segments, and supervise each other's workers. */

import { assertEquals } from "@std/assert";
import { until } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { bothWays } from "./release.ts";

const test = await testsWith("release");
const MODES = ["mapped", "file"] as const;

/** A field of each type, named after it, with a value that tells its byte order. */
const VALUES = {
  ...{ U8: 200, S8: -100, u16: 0xfe01, s16: -0x7e01, U16: 0xfd02, S16: -0x7d02 },
  ...{ u32: 0xfe010203, s32: -0x7e010203, U32: 0xfd020304, S32: -0x7d020304 },
  ...{ u64: 2 ** 52 + 1, s64: -(2 ** 52) - 1, U64: 2 ** 51 + 2, S64: -(2 ** 51) - 2 },
  ...{ f32: 1.5, F32: -2.25, f64: 0.1, F64: -1e300 },
};
const FIELDS = Object.fromEntries((Object.keys(VALUES) as (keyof typeof VALUES)[]).map((
  type,
) => [type, type]));

test(
  "a segment that one version wrote reads the same in the other, and has the same bytes",
  bothWays(async (writing, reading) => {
    using dir = tempDir();
    const written = async ({ metrics }: typeof writing, name: string, mode: "mapped" | "file") => {
      const path = `${dir.path}/${name}`;
      Deno.writeFileSync(path, new Uint8Array(1024));
      const schema = metrics.Schema.build(FIELDS);
      using observer = await metrics.Observer.open(schema, path, 512, 512, { mode });
      const registry = new metrics.Registry();
      registry.observer = observer;
      for (const [name, value] of Object.entries(VALUES)) registry.set(name, value);
      observer.flush();
      return path;
    };
    const { Schema, SegmentReader } = reading.metrics;
    for (const mode of MODES) {
      const path = await written(writing, "theirs", mode);
      using reader = await SegmentReader.open(Schema.build(FIELDS), path, 512, 512, { mode });
      assertEquals(reader.values, VALUES);
      assertEquals(
        Deno.readFileSync(await written(reading, "ours", mode)),
        Deno.readFileSync(path),
      );
    }
  }),
);

for (const mode of MODES) {
  test(
    `${mode}: a supervisor adds up the other version's workers, as they join, rejoin and leave`,
    bothWays(async ({ metrics: { Supervisor } }, { metrics: { Schema, Worker } }) => {
      using dir = tempDir();
      const address = `unix://${dir.path}/supervisor`;
      const listen = () => Supervisor.listen(address, { path: `${dir.path}/shm`, mode });
      const join = () =>
        Worker.connect(address, {
          schema: Schema.build({ jobs_total: "u64", active: "u32" }),
          state: { name: "web", zone: "east" },
          reconnect: { minDelay: 2, maxDelay: 10 },
          mode,
        });
      const sums = async (supervisor: typeof first, expected: Record<string, number>) => {
        const web = () => supervisor.sample().services.web;
        const matches = () => Object.entries(expected).every(([name, n]) => web()?.[name] === n);
        await until(matches).finally(() => assertEquals(web(), expected));
      };

      await using first = await listen();
      await using staying = await join();
      await using leaving = await join();
      for (const { registry } of [staying, leaving]) {
        registry.set("jobs_total", 2 ** 32);
        registry.increment("active");
      }
      await sums(first, { jobs_total: 2 ** 33, active: 2, worker_count: 2 });
      const { id, processId, state } = first.sample().workers[0]!;
      assertEquals([id, processId, state], [staying.id, Deno.pid, { name: "web", zone: "east" }]);
      await leaving.close();
      await sums(first, { jobs_total: 2 ** 33, active: 1, worker_count: 1 });

      await first.close();
      await using second = await listen();
      await sums(second, { jobs_total: 2 ** 32, active: 1, worker_count: 1 });
    }),
  );
}
