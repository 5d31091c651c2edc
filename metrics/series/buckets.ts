/** Makes the usual runs of bounds for a histogram. Each comes out as prom-client's does. */

/** `count` bounds: `start`, and then each `width` above the last. */
export function linearBuckets(start: number, width: number, count: number): number[] {
  check(Number.isFinite(start), "start", start, "a finite number");
  check(Number.isFinite(width) && width > 0, "width", width, "a number above 0");
  check(Number.isInteger(count) && count > 0, "count", count, "a positive integer");
  return Array.from({ length: count }, (_, index) => start + index * width);
}

/** `count` bounds: `start`, and then each `factor` times the last. */
export function exponentialBuckets(start: number, factor: number, count: number): number[] {
  check(Number.isFinite(start) && start > 0, "start", start, "a number above 0");
  check(Number.isFinite(factor) && factor > 1, "factor", factor, "a number above 1");
  check(Number.isInteger(count) && count > 0, "count", count, "a positive integer");
  const bounds = [start];
  while (bounds.length < count) bounds.push(bounds.at(-1)! * factor);
  return bounds;
}

function check(holds: boolean, name: string, value: number, advice: string): void {
  if (holds) return;
  throw new RangeError(`Cannot make buckets with the ${name} ${String(value)}: give ${advice}`);
}
