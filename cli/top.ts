/** The command `top`: asks a supervisor for its figures, again and again. */

import { connect, NoMethodError, type Remote } from "../bus/mod.ts";
import type { FamilySample, Sample } from "../metrics/mod.ts";
import { type Command, wholeNumber } from "./arguments.ts";
import { TLS_FILES, tlsOf } from "./dial_options.ts";
import { print, terminal } from "./io.ts";
import { printable } from "./text.ts";
import { compare, type Reading } from "./top_report.ts";
import { Screen } from "./top_screen.ts";

interface Supervisor {
  sample(): Sample;
  collect(): FamilySample[];
  status(): { data?: unknown }[];
}

/** A Ruby hash, whose keys may be Symbols, Strings or binary. */
function entriesOf(hash: unknown): [string, unknown][] {
  const text = (key: unknown) =>
    key instanceof Uint8Array ? new TextDecoder().decode(key) : `${key}`;
  if (hash instanceof Map) return Array.from(hash, ([key, value]) => [text(key), value]);
  return Object.entries(Object(hash));
}

/**
 * Ruby's supervisor tells only of services, and not which fields are counters. Its monitor may be a
 * subclass with any name, so it is known by its figures.
 */
async function fromStatus(supervisor: Remote<Supervisor>): Promise<Sample> {
  const services = (await supervisor.status()).flatMap((monitor) => entriesOf(monitor?.data))
    .map(([name, values]) => [name, Object.fromEntries(entriesOf(values))] as const)
    .filter(([, values]) => "worker_count" in values);
  const fields = new Set(services.flatMap(([, values]) => Object.keys(values)));
  const counters = [...fields].filter((name) => /(^|_)total$/.test(name));
  return { services: Object.fromEntries(services) as Sample["services"], workers: [], counters };
}

/** Asks the first way until the supervisor turns out to lack it, and then only the second. */
function either<T>(first: () => Promise<T>, second: () => T | Promise<T>): () => T | Promise<T> {
  let ask = (): T | Promise<T> =>
    first().catch((error) => {
      if (!(error instanceof NoMethodError)) throw error;
      return (ask = second)();
    });
  return () => ask();
}

export const top: Command = {
  synopsis: "top [--interval MS] [--count N] ADDRESS",
  words: [1, 1],
  flags: [],
  values: ["interval", "count", ...TLS_FILES],
  async run(args): Promise<void> {
    const interval = Math.max(wholeNumber(args, "interval", 1000), 1);
    const count = wholeNumber(args, "count", terminal() ? 0 : 1) || Infinity;
    const connection = await connect(args.words[0]!, {
      timeout: 30_000,
      tls: await tlsOf(args),
      // Enough for a supervisor that is full of histograms.
      codec: { maxMessageValues: 20_000_000 },
      onError(): void {},
    });
    const supervisor = connection.get<Supervisor>("supervisor");
    const sample = either<Sample>(() => supervisor.sample(), () => fromStatus(supervisor));
    const collect = either(() => supervisor.collect() as Promise<FamilySample[]>, () => []);
    let hasQuit = false;
    let wake = () => {};
    const screen = terminal() && new Screen(() => {
      hasQuit = true;
      wake();
      connection.close();
    });
    try {
      let before: Reading | undefined;
      for (let update = 0, then = 0; update <= count && !hasQuit; update++) {
        const reading = { ...await sample(), families: await collect() };
        const now = performance.now();
        const report = compare(reading, before, (now - then) / 1000);
        if (screen) await screen.draw(report);
        else if (update > 0) await print(`${printable(JSON.stringify(report))}\n`);
        [before, then] = [reading, now];
        if (update === count || hasQuit) break;
        await new Promise<void>((resolve) => {
          const timer = setTimeout(resolve, interval);
          wake = () => {
            clearTimeout(timer);
            resolve();
          };
        });
      }
    } catch (error) {
      if (!hasQuit) throw error;
    } finally {
      await screen?.close();
      await connection.close();
    }
  },
};
