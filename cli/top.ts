/** The command `top`: asks a supervisor for its figures, again and again. */

import { connect, NoMethodError, type Remote } from "../bus/mod.ts";
import { type Command, wholeNumber } from "./arguments.ts";
import { print, terminal } from "./io.ts";
import { printable } from "./text.ts";
import { type Figures, renderTable, type Report } from "./top_table.ts";
import type { Sample } from "../metrics/mod.ts";

interface Supervisor {
  sample(): Sample;
  status(): { type?: unknown; data?: unknown }[];
}

type Values = Record<string, number>;

/** Whatever a peer sent, with only its numbers kept. */
function numbers(values: unknown): Values {
  const isNumber = (value: unknown) => typeof value === "number" || typeof value === "bigint";
  const entries = Object.entries(Object(values)).filter(([, value]) => isNumber(value));
  return Object.fromEntries(entries.map(([name, value]) => [name, Number(value)]));
}

/** Ruby's supervisor tells only of services, and not which fields are counters. */
async function fromStatus(supervisor: Remote<Supervisor>): Promise<Sample> {
  const monitor = (await supervisor.status()).find(({ type }) => /Utilization/.test(`${type}`));
  const { data } = monitor ?? {};
  const services = data instanceof Map ? Object.fromEntries(data) : Object(data);
  const fields = Object.values(services).flatMap((values) => Object.keys(Object(values)));
  return { services, workers: [], counters: fields.filter((name) => /(^|_)total$/.test(name)) };
}

function compare(now: Sample, before: Sample | undefined, seconds: number): Report {
  const figures = (current: unknown, earlier: unknown): Figures => {
    const [values, old] = [numbers(current), numbers(earlier)];
    const known = now.counters.filter((name) =>
      Object.hasOwn(values, name) && Object.hasOwn(old, name)
    );
    const rate = (name: string) => Math.max(values[name]! - old[name]!, 0) / seconds;
    return { values, rates: Object.fromEntries(known.map((name) => [name, rate(name)])) };
  };
  const services = new Map(Object.entries(before?.services ?? {}));
  const workers = new Map(before?.workers.map(({ id, values }) => [id, values]));
  return {
    services: Object.fromEntries(
      Object.entries(now.services).map((
        [name, values],
      ) => [name, figures(values, services.get(name))]),
    ),
    workers: now.workers.map(({ id, processId, service, values }) => ({
      id: Number(id),
      processId: Number(processId),
      service: String(service),
      ...figures(values, workers.get(id)),
    })),
  };
}

export const top: Command = {
  synopsis: "top [--interval MS] [--count N] ADDRESS",
  words: [1, 1],
  flags: [],
  values: ["interval", "count"],
  async run(args): Promise<void> {
    const interval = Math.max(wholeNumber(args, "interval", 1000), 1);
    const count = wholeNumber(args, "count", terminal() ? 0 : 1) || Infinity;
    const connection = await connect(args.words[0]!, { timeout: 30_000, onError(): void {} });
    const supervisor = connection.get<Supervisor>("supervisor");
    let read = (): Promise<Sample> =>
      supervisor.sample().catch((error) => {
        if (!(error instanceof NoMethodError)) throw error;
        return (read = () => fromStatus(supervisor))();
      });
    try {
      let before: Sample | undefined;
      for (let update = 0, then = 0; update <= count; update++) {
        if (update > 0) await new Promise((resolve) => setTimeout(resolve, interval));
        const sample = await read();
        const now = performance.now();
        const report = compare(sample, before, (now - then) / 1000);
        const size = terminal();
        if (size) {
          const lines = renderTable(report, size.columns, size.rows - 1);
          await print(`\x1b[H${lines.map((line) => `${line}\x1b[K\n`).join("")}\x1b[J`);
        } else if (update > 0) {
          await print(`${printable(JSON.stringify(report))}\n`);
        }
        [before, then] = [sample, now];
      }
    } finally {
      await connection.close();
    }
  },
};
