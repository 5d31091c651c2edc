/** What metrics ask of the runtime: files, timers, and facts about their own process. */

import type * as NodeFs from "node:fs";
import type * as Paths from "node:path";
import type * as V8 from "node:v8";
import type * as Vm from "node:vm";
import { builtin } from "../rpc/transport/all.ts";
import { isDeno } from "../rpc/transport/internal.ts";

interface Process {
  readonly pid: number;
  readonly platform: string;
  cpuUsage(): { user: number; system: number };
  memoryUsage(): { rss: number; heapUsed: number; heapTotal: number; external: number };
  uptime(): number;
  on(event: "exit", listener: () => void): unknown;
  off(event: "exit", listener: () => void): unknown;
}

/** Node's `process`, which Deno and Bun have too. */
export function ownProcess(): Process {
  const { process } = globalThis as unknown as { process?: Process };
  if (typeof process?.cpuUsage === "function") return process;
  throw new TypeError("Cannot look at the process in this runtime: use Deno, Node or Bun");
}

/** The file system, by Node's module, which Deno has too. */
export type Fs = typeof NodeFs;

export function loadFs(): Promise<Fs> {
  return builtin("fs");
}

export function loadPaths(): Promise<typeof Paths> {
  return builtin("path");
}

/** False where Deno would prompt or refuse. */
export function mayUseFile(path: string): boolean {
  return !isDeno ||
    (["read", "write"] as const).every((name) =>
      Deno.permissions.querySync({ name, path }).state === "granted"
    );
}

/** Calls `action` again and again, without keeping the process alive, until the result is called. */
export function inBackground(interval: number, action: () => void): () => void {
  const timer = setInterval(action, interval);
  if (isDeno && typeof timer === "number") Deno.unrefTimer(timer);
  else (timer as { unref?(): void }).unref?.();
  return () => clearInterval(timer);
}

/** Deno emits no `exit` at `Deno.exit`, and not even `unload` when an error ends it. */
const DENO_EXIT_EVENTS = isDeno ? ["unload", "error", "unhandledrejection"] : [];
const exitActions = new Set<() => void>();

/** The newest goes first, since it may update metrics that an older one writes. */
function runExitActions(): void {
  for (const action of [...exitActions].reverse()) action();
}

/**
 * Calls `action` when this process or thread is about to end, which it may yet survive. The result
 * cancels that. No signal is handled: a handler would keep it from ending a process that is stuck.
 */
export function atExit(action: () => void): () => void {
  const process = ownProcess();
  if (exitActions.size === 0) {
    process.on("exit", runExitActions);
    for (const event of DENO_EXIT_EVENTS) addEventListener(event, runExitActions);
  }
  exitActions.add(action);
  return () => {
    exitActions.delete(action);
    if (exitActions.size > 0) return;
    process.off("exit", runExitActions);
    for (const event of DENO_EXIT_EVENTS) removeEventListener(event, runExitActions);
  };
}

export async function writeHeapSnapshot(path: string): Promise<void> {
  (await builtin<typeof V8>("v8")).writeHeapSnapshot(path);
}

let collector: (() => void) | undefined;

/** A function that runs a full collection, where the runtime will give one. */
export async function garbageCollector(): Promise<(() => void) | undefined> {
  const own = globalThis as { gc?: () => void; Bun?: { gc(now: boolean): void } };
  if (own.Bun) return () => own.Bun!.gc(true);
  if (own.gc ?? collector) return own.gc ?? collector;
  const v8 = await builtin<typeof V8>("v8");
  const vm = await builtin<typeof Vm>("vm");
  // Only a context that is made while the flag is on gets the function.
  v8.setFlagsFromString("--expose-gc");
  collector = vm.runInNewContext("globalThis.gc");
  v8.setFlagsFromString("--no-expose-gc");
  return collector;
}

export interface GarbageProfiler {
  start(): void;
  stop(): unknown;
}

export async function garbageProfiler(): Promise<GarbageProfiler | undefined> {
  const { GCProfiler } = await builtin<typeof V8>("v8");
  return typeof GCProfiler === "function" ? new GCProfiler() : undefined;
}
