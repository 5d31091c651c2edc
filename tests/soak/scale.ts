/** What the parts of the soak share: their size, their seed, and their view of the process. */

export const HEAP_FLAGS = ["-A", "--v8-flags=--expose-gc,--max-old-space-size=1024"];
export const IS_SHORT = Deno.args.includes("--short");
export const SEED = Number(Deno.args.find((arg) => arg.startsWith("--seed="))?.slice(7) ?? 1);

export function say(line: string): void {
  console.log(`  ${line}`);
}

export const count = (value: number) => Math.round(value).toLocaleString("en");
export const megabytes = (bytes: number) => `${(bytes / 1e6).toFixed(1)} MB`;

export function heapNow(): number {
  (globalThis as unknown as { gc(): void }).gc();
  return Deno.memoryUsage().heapUsed;
}

/** Memory once garbage is collected. Finalizers need turns of the event loop in between. */
export async function memory() {
  for (let round = 0; round < 3; round++) {
    heapNow();
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  return Deno.memoryUsage();
}

export async function timed<T>(work: () => T): Promise<[Awaited<T>, number]> {
  const begin = performance.now();
  return [await work(), performance.now() - begin];
}

export function times<T>(length: number, make: (index: number) => T): T[] {
  return Array.from({ length }, (_, index) => make(index));
}

/** Runs what must work just under a limit, and then what must be refused past it. */
export async function checkLimit(limit: string, under: () => unknown, past: () => unknown) {
  const [, underMs] = await timed(under);
  const [, pastMs] = await timed(past);
  say(`${limit}: just under it ${count(underMs)} ms, refused past it in ${count(pastMs)} ms`);
}
