/** Marks the arguments that Ruby treats apart: keywords and a block. */

import type { BusOutgoingCall } from "../core/calls/outgoing_call.ts";
import type { Block } from "../core/references/handle.ts";
import { symbolKeys } from "./keys.ts";

const keywordSets = new WeakSet<object>();
const blocks = new WeakSet<object>();
/** Most programs mark nothing, and their calls need not be looked at. */
let isInUse = false;

/**
 * Marks keyword arguments. Give them last, or before a block. A TypeScript method gets them as a
 * trailing plain object, and gets nothing when there are none.
 */
export function keywords<T extends object>(values: T): T {
  const marked = values instanceof Map ? new Map(values) as T : symbolKeys({ ...values });
  keywordSets.add(marked);
  isInUse = true;
  return marked;
}

/**
 * Marks a block. Give it last. It runs for each yield, and only until the call returns. A
 * TypeScript method gets it as a trailing async function, and a generator method yields to it.
 */
export function block<F extends (...args: never[]) => unknown>(body: F): F {
  if (typeof body !== "function") throw new TypeError("Cannot make a block: give a function");
  const marked = (...args: never[]) => body(...args);
  blocks.add(marked);
  isInUse = true;
  return marked as F;
}

export function isBlock(value: unknown): value is Block {
  return typeof value === "function" && blocks.has(value);
}

/** Moves the marks at the end of a new call's arguments to the call itself. */
export function takeMarks(call: BusOutgoingCall): void {
  if (!isInUse) return;
  const { args } = call;
  if (call.block === undefined && isBlock(args.at(-1))) call.block = args.pop() as Block;
  if (keywordSets.has(args.at(-1) as object)) call.hasKeywords = true;
}
