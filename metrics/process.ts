/** The usual metrics of a process: CPU, memory, and how late its event loop runs. */

import { measureOnce } from "./once.ts";
import type { Namespace } from "./registry.ts";
import { inBackground, ownProcess } from "./runtime.ts";
import type { Counter } from "./series/types.ts";

const TICK = 100;
const TICKS_A_READING = 10;
const DELAY_BUCKETS = [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

/**
 * Keeps this process's CPU time, memory and event-loop delay in a registry, until the result is
 * called. It does not keep the process alive. Asking twice measures once.
 */
export function instrumentProcess(registry: Namespace): () => void {
  const process = ownProcess();
  const names = registry.namespace("process");
  const counter = (name: string, help: string) => names.counter(`cpu_${name}_total`, { help });
  const gauge = (name: string, help: string) => names.gauge(`${name}_bytes`, { help });
  const cpu = {
    all: counter("seconds", "CPU time"),
    user: counter("user_seconds", "CPU time in the program"),
    system: counter("system_seconds", "CPU time in the kernel"),
  };
  const memory = {
    rss: gauge("resident_memory", "Memory in RAM"),
    heapUsed: gauge("heap_used", "JavaScript heap in use"),
    heapTotal: gauge("heap_size", "JavaScript heap, used or not"),
    external: gauge("external_memory", "Memory of buffers and the like, outside the heap"),
  };
  names.gauge("start_time_seconds", { help: "When the newest process started", aggregate: "max" })
    .set(Math.round(Date.now() / 1000 - process.uptime()));
  const delay = names.histogram("event_loop_delay_seconds", {
    help: `How late a timer ran, tried every ${TICK} ms`,
    buckets: DELAY_BUCKETS,
  });

  const raise = (to: Counter, micros: number) => to.increment(Math.max(micros / 1e6 - to.value, 0));
  const read = () => {
    const { user, system } = process.cpuUsage();
    raise(cpu.all, user + system);
    raise(cpu.user, user);
    raise(cpu.system, system);
    const usage = process.memoryUsage();
    for (const name of Object.keys(memory) as (keyof typeof memory)[]) {
      memory[name].set(usage[name]);
    }
  };
  read();
  return measureOnce(process, delay, () => {
    let ticks = 0;
    let last = performance.now();
    return inBackground(TICK, () => {
      const now = performance.now();
      delay.observe(Math.max(now - last - TICK, 0) / 1000);
      last = now;
      if (++ticks % TICKS_A_READING === 0) read();
    });
  });
}
