/** Finds the options that would be ignored, because they are misspelt or in the wrong place. */

import { quote } from "../../codec/internal.ts";
import type { CodecOptions } from "../../codec/mod.ts";
import type { TlsOptions } from "../transport/mod.ts";
import type { DialOptions, HeartbeatOptions, ReconnectOptions, ServerOptions } from "./options.ts";

/** Every name of `Options`, so that the compiler notices a new one. Some have options inside. */
export type OptionNames<Options = Record<string, unknown>> = {
  readonly [Name in keyof Options]-?: true | object;
};

const CODEC: OptionNames<CodecOptions> = {
  binKeys: true,
  compatibility: true,
  compile: true,
  convert: true,
  duplicateKeys: true,
  integers: true,
  invalidUtf8: true,
  maps: true,
  maxDepth: true,
  maxMessageBytes: true,
  maxMessageValues: true,
  omitUndefined: true,
  pooled: true,
  sortKeys: true,
  timestamps: true,
  unknownExtensions: true,
};
const HEARTBEAT: OptionNames<HeartbeatOptions> = { interval: true, timeout: true };
const RECONNECT: OptionNames<ReconnectOptions> = {
  maxAttempts: true,
  maxDelay: true,
  minDelay: true,
};
const TLS: OptionNames<TlsOptions> = {
  ca: true,
  cert: true,
  key: true,
  serverName: true,
  verify: true,
};

/** Those of a client and of a server together, since one object may serve both. */
export const PEER_OPTIONS: OptionNames<DialOptions<never> & ServerOptions<never>> = {
  admit: true,
  authenticate: true,
  codec: CODEC,
  connectTimeout: true,
  factory: true,
  fetch: true,
  ffi: true,
  heartbeat: HEARTBEAT,
  maxCallsInProgress: true,
  maxConnections: true,
  maxPendingCalls: true,
  maxQueuedBytes: true,
  onError: true,
  onState: true,
  origins: true,
  reconnect: RECONNECT,
  signal: true,
  timeout: true,
  tls: TLS,
  WebSocket: true,
};

/** The paths, such as `codec.maxDepth`, that `options` sets and `names` lacks. */
export function unknownOptions(options: unknown, names: object, prefix = ""): string[] {
  if (typeof options !== "object" || options === null) return [];
  const unknown: string[] = [];
  for (const [name, value] of Object.entries(options)) {
    const inner = Object.hasOwn(names, name) ? (names as OptionNames)[name] : undefined;
    if (value === undefined || inner === true) continue;
    if (inner === undefined) unknown.push(prefix + name);
    else unknown.push(...unknownOptions(value, inner, `${prefix}${name}.`));
  }
  return unknown;
}

export function ignoredOption(path: string, names: object): TypeError {
  // The name counts for more than the place, so `maxDepth` finds `codec.maxDepth`.
  const distanceTo = (known: string) =>
    editDistance(lastName(path), lastName(known)) * 100 + editDistance(path, known);
  const [nearest] = pathsOf(names).sort((a, b) => distanceTo(a) - distanceTo(b));
  return new TypeError(`Cannot use the option ${quote(path)}: the nearest is "${nearest}"`);
}

function pathsOf(names: object): string[] {
  return Object.entries(names).flatMap((
    [name, inner],
  ) => [name, ...Object.keys(inner).map((innerName) => `${name}.${innerName}`)]);
}

function lastName(path: string): string {
  return path.slice(path.lastIndexOf(".") + 1).toLowerCase();
}

/** Levenshtein's distance. */
function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let line = 0; line < from.length; line++) {
    const row = [line + 1];
    for (let column = 0; column < to.length; column++) {
      const replacing = above[column]! + (from[line] === to[column] ? 0 : 1);
      row.push(Math.min(replacing, above[column + 1]! + 1, row[column]! + 1));
    }
    above = row;
  }
  return above[to.length]!;
}
