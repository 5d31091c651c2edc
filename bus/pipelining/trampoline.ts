/** Runs the steps of a chain of calls one after another. Nested, a long one would overflow the stack. */

let queue: (() => void)[] | undefined;

/** Runs a step now or, if one is running, after that. */
export function runStep(step: () => void): void {
  if (queue !== undefined) return void queue.push(step);
  queue = [step];
  try {
    for (const next of queue) next();
  } finally {
    queue = undefined;
  }
}
