/** Middleware that prints a line as each call starts, and another as it ends. */

import { messageOf, printable, quote } from "../../codec/internal.ts";
import type { CallDetails, Hook, Middleware } from "./middleware.ts";

const MAX_TEXT = 500;

/** Options for {@linkcode logging}. */
export interface LoggingOptions {
  /** Prints the start of each call's arguments, which may be secret. Default: `false`. */
  params?: boolean;
}

/**
 * Middleware that prints each call's start and its end, with its time and its error. The default
 * prints to standard error, since standard output may be the connection.
 */
export function logging(
  print: (line: string) => unknown = (line) => console.error("%s", line),
  options: LoggingOptions = {},
): Middleware {
  let count = 0;
  // A log that fails must not fail the call, nor end the process.
  const write = async (line: string) => await print(printable(line));
  const log = (line: string) => void write(line).catch(console.error);
  const hook = (preposition: string): Hook<CallDetails> => async (call, next) => {
    const label = `#${++count} ${quote(call.method)} ${preposition} ${call.remoteAddress}`;
    log(options.params ? `${label} started with ${show(call.params)}` : `${label} started`);
    const start = performance.now();
    const elapsed = () => `${(performance.now() - start).toFixed(1)} ms`;
    try {
      const result = await next();
      log(`${label} finished in ${elapsed()}`);
      return result;
    } catch (error) {
      const reason = `${Object(error).name ?? "Error"}: ${messageOf(error)}`;
      log(`${label} failed in ${elapsed()}: ${reason.slice(0, MAX_TEXT)}`);
      throw error;
    }
  };
  return { outgoing: hook("to"), incoming: hook("from") };
}

/** As JSON, without going through more of a large or circular value than can be shown. */
function show(params: unknown[]): string {
  let valuesLeft = 100;
  const shorten = (value: unknown): unknown => {
    if (valuesLeft-- <= 0) return "…";
    if (typeof value === "bigint") return `${value}n`;
    if (typeof value === "string") return value.slice(0, MAX_TEXT);
    if (typeof value === "function") return "[Function]";
    if (typeof value !== "object" || value === null || value instanceof Date) return value;
    if (Array.isArray(value)) return value.slice(0, valuesLeft + 1).map(shorten);
    const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
    if (kind !== "Object") return `[${kind}]`;
    const entries = Object.entries(value).slice(0, valuesLeft + 1);
    return Object.fromEntries(entries.map(([key, item]) => [key, shorten(item)]));
  };
  return JSON.stringify(shorten(params)).slice(0, MAX_TEXT);
}
