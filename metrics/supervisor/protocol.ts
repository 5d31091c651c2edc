/** What supervisor and worker agree on, and how they read what a Ruby peer sends. */

import { isMap, isPlain, isUint8Array } from "../../codec/internal.ts";
import type { Target } from "../../rpc/core/mod.ts";
import { SegmentError } from "../errors.ts";
import type { Schema } from "../segments/schema.ts";

/** The same as Ruby's. */
export const SUPERVISOR_ADDRESS = "unix:supervisor.ipc";

/** The key in a worker's state that tells it from every other, across connections. */
export const INSTANCE_KEY = "packbus_instance";

/** Goes only to a worker with an instance, which accepts it by writing the area's header. */
export interface AreaOffer {
  /** The oldest and the newest version of the area that the supervisor reads. 0.2 gives only one. */
  readonly version: number;
  readonly newestVersion?: number;
  /** Tells this run of the supervisor from every other. */
  readonly supervisor: string;
  /** An empty file, or why there is none. */
  readonly path?: string;
  readonly refusal?: string;
}

/** What a worker binds as `worker`. */
export interface WorkerProtocol {
  setup_utilization_observer(
    path: string,
    size: number,
    offset: number,
    offer?: AreaOffer,
  ): Promise<unknown>;
}

export function checkFit(schema: Schema, size: number): void {
  if (!(schema.size > size)) return;
  throw new SegmentError(
    `Cannot use a segment of ${size} bytes: the schema needs ${schema.size} bytes. Raise the ` +
      "supervisor's segmentSize (segment_size in Ruby)",
  );
}

/** Ruby sends a String whose encoding is binary as bytes. */
export function textOf(value: unknown): string {
  return isUint8Array(value) ? new TextDecoder().decode(value) : String(value);
}

/** A Ruby hash as an object, whatever its keys are. A Symbol wins over a String that reads alike. */
export function recordOf(hash: unknown): Record<string, unknown> | undefined {
  if (!isMap(hash)) return isPlain(Object(hash ?? 0)) ? hash as Record<string, unknown> : undefined;
  const rank = ([key]: [unknown, unknown]) => Number(typeof key !== "string");
  const entries = [...hash].sort((a, b) => rank(a) - rank(b));
  return Object.fromEntries(entries.map(([key, value]) => [textOf(key), value]));
}

/** The options without the caller's `own`, of which the bus would warn. Only `shm://` takes `ffi`. */
export function linkOptions<Options extends { ffi?: unknown }>(
  targets: Target | readonly Target[],
  options: Options,
  own: object,
): Options {
  const maps = [targets].flat().some((target) =>
    typeof target === "string" && /^shm:/i.test(target)
  );
  const rest = Object.entries(options).filter(([name]) => !Object.hasOwn(own, name));
  return { ...Object.fromEntries(rest) as Options, ffi: maps ? options.ffi : undefined };
}
