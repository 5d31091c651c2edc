/** Counts primes on four threads: `deno run --allow-read main.mjs`, or `node main.mjs`. */

import { ThreadPool } from "./pool.mjs";

const pool = new ThreadPool(new URL("thread.mjs", import.meta.url), 4);

await pool.call("crash").catch((error) => console.log(error.cause.message));

const STEP = 100_000;
const counts = await Promise.all(
  Array.from({ length: 10 }, (_, part) => pool.call("countPrimes", part * STEP, (part + 1) * STEP)),
);
console.log(`${counts.reduce((sum, count) => sum + count)} primes below a million`);

await pool.close();
