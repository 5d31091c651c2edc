/** What the benchmarks share: taking turns, and printing tables. */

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

/** Nanoseconds a run for each contender: the median of rounds in which they take turns. */
export function race(contenders: (() => unknown)[], rounds = 21, turnMs = 25): number[] {
  const turn = (run: () => unknown, ms: number) => {
    const start = performance.now();
    let runs = 0, elapsed;
    do {
      run();
      runs++;
    } while ((elapsed = performance.now() - start) < ms);
    return elapsed * 1e6 / runs;
  };
  for (const run of contenders) turn(run, turnMs * 8);
  const times = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const index of shuffled([...contenders.keys()], round)) {
      // An untimed start collects most of the garbage of the turn before.
      turn(contenders[index]!, turnMs / 2);
      times[index]!.push(turn(contenders[index]!, turnMs));
    }
  }
  return times.map((samples) => percentile(samples, 0.5));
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
