/** One thread of the pool. It serves these functions to the thread that started it. */

import { parentPort } from "node:worker_threads";
import { listen } from "@packbus/packbus/rpc";

function isPrime(number) {
  for (let divisor = 2; divisor * divisor <= number; divisor++) {
    if (number % divisor === 0) return false;
  }
  return number > 1;
}

await listen(parentPort, {
  countPrimes(from, to) {
    let count = 0;
    for (let number = from; number < to; number++) if (isPrime(number)) count++;
    return count;
  },
  /** Stands for a bug: an error outside any call ends the thread. */
  crash: () =>
    new Promise(() => {
      setTimeout(() => {
        throw new Error("a bug in a timer");
      });
    }),
});
