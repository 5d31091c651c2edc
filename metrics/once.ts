/** Lets several callers ask for one measurement, which must not count everything twice. */

interface Running {
  readonly stop: () => void;
  users: number;
}

const running = new WeakMap<object, WeakMap<object, Running>>();

/**
 * Starts measuring `subject` into `metric`, unless that is under way. It stops when each caller
 * has called its result.
 */
export function measureOnce(subject: object, metric: object, start: () => () => void): () => void {
  const byMetric = running.get(subject) ?? new WeakMap<object, Running>();
  running.set(subject, byMetric);
  const measurement = byMetric.get(metric) ?? { stop: start(), users: 0 };
  byMetric.set(metric, measurement);
  measurement.users++;
  let hasStopped = false;
  return () => {
    if (hasStopped) return;
    hasStopped = true;
    if (--measurement.users > 0) return;
    byMetric.delete(metric);
    measurement.stop();
  };
}
