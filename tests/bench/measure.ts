/** What the benchmarks share: taking turns, holding rows against earlier releases, and tables. */

export function percentile(values: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))]!;
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

/** A turn pays for some of the one before it, so neighbours change in each round. */
export function shuffled<T>(items: T[], round: number): T[] {
  const rank = (item: T) => Math.sin(round * 31 + items.indexOf(item) * 17 + 1) * 1e4 % 1;
  return items.toSorted((a, b) => rank(a) - rank(b));
}

/** A contender's rate in each round. */
export interface Timed {
  name: string;
  rates: number[];
}

/** The median of the rounds' ratios, which a slow minute of the machine leaves alone. */
export function ratio(row: Timed, base: Timed): number {
  return percentile(row.rates.map((rate, round) => rate / base.rates[round]!), 0.5);
}

export const times = (ratio: number) => `${ratio.toFixed(2)}x`;

/** Runs a second for each contender, in each of the rounds in which they take turns. */
export function raceRates(
  contenders: (() => unknown)[],
  rounds: number,
  turnMs: number,
  now = () => performance.now(),
): number[][] {
  const turn = (run: () => unknown, ms: number) => {
    const start = now();
    let runs = 0, elapsed;
    do {
      run();
      runs++;
    } while ((elapsed = now() - start) < ms);
    return runs * 1000 / elapsed;
  };
  for (const run of contenders) turn(run, turnMs * 8);
  const rates = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const index of shuffled([...contenders.keys()], round)) {
      // An untimed start collects most of the garbage of the turn before.
      turn(contenders[index]!, turnMs / 2);
      rates[index]!.push(turn(contenders[index]!, turnMs));
    }
  }
  return rates;
}

/** The median nanoseconds of a run, for each contender of such a race. */
export function race(contenders: (() => unknown)[], rounds = 21, turnMs = 25): number[] {
  return raceRates(contenders, rounds, turnMs).map((rates) => 1e9 / percentile(rates, 0.5));
}

/** The parts of a name like `packbus rpc @0.1`. Today's rows have no release. */
export function splitName(name: string): { row: string; release?: string } {
  const [row, release] = name.split(" @");
  return { row: row!, release };
}

/** A row has slid if it is under this share of the best release. */
const FLOOR = 0.95;
const held: { title: string; best: string; share: number; behind: string }[] = [];

/** In how many rounds a row was the slower one. Near half, the cause may be noise. */
function roundsBehind({ rates }: Timed, twin: Timed): string {
  return `${rates.filter((rate, round) => rate < twin.rates[round]!).length} of ${rates.length}`;
}

/** Notes how each of today's rows stands to the best of its twins, for `printSlides`. */
export function holdToReleases(title: string, rows: Timed[]): void {
  for (const row of rows) {
    const [worst] = rows.filter(({ name }) => name.startsWith(`${row.name} @`))
      .map((twin) => ({
        best: splitName(twin.name).release!,
        share: ratio(row, twin),
        behind: roundsBehind(row, twin),
      }))
      .sort((a, b) => a.share - b.share);
    if (worst) held.push({ title: `${title}: ${row.name}`, ...worst });
  }
}

/** Lists the rows that have slid, of those noted since the last call. */
export function printSlides(): void {
  const all = held.splice(0);
  if (all.length === 0) return;
  const slid = all.filter(({ share }) => share < FLOOR);
  console.log(`${slid.length} of ${all.length} rows are under ${FLOOR}x of the best release`);
  const rows = slid.map(({ title, best, share, behind }) => [title, best, times(share), behind]);
  if (slid.length > 0) printTable([["Row", "Best release", "Today", "Rounds behind"], ...rows]);
}

export function duration(ns: number): string {
  const [value, unit] = ns < 1e3 ? [ns, "ns"] : ns < 1e6 ? [ns / 1e3, "µs"] : [ns / 1e6, "ms"];
  return `${value.toPrecision(3)} ${unit}`;
}

export function printTable(rows: string[][]): void {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  const line = (row: string[]) =>
    `| ${row.map((cell, i) => cell.padEnd(widths[i]!)).join(" | ")} |`;
  const rule = widths.map((width) => "-".repeat(width));
  console.log(["", ...[rows[0]!, rule, ...rows.slice(1)].map(line), ""].join("\n"));
}
