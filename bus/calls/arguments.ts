/** Marks the arguments that Ruby treats apart: keywords and a block. */

import { symbolKeys } from "../ruby/keys.ts";

const keywordSets = new WeakSet<object>();
const blocks = new WeakSet<object>();

/**
 * Marks keyword arguments. Give them last, or before a block. A TypeScript method gets them as a
 * trailing plain object, and gets nothing when there are none.
 */
export function keywords<T extends object>(values: T): T {
  return asKeywords(values instanceof Map ? new Map(values) as T : symbolKeys({ ...values }));
}

/** Marks keywords whose keys are to stay as they are. */
export function asKeywords<T extends object>(values: T): T {
  keywordSets.add(values);
  return values;
}

/**
 * Marks a block. Give it last. It runs for each yield, and only until the call returns. A
 * TypeScript method gets it as a trailing async function, and a generator method yields to it.
 */
export function block<F extends (...args: never[]) => unknown>(body: F): F {
  if (typeof body !== "function") throw new TypeError("Cannot make a block: give a function");
  const marked = (...args: never[]) => body(...args);
  blocks.add(marked);
  return marked as F;
}

export type Block = (...args: unknown[]) => unknown;

export function isBlock(value: unknown): value is Block {
  return typeof value === "function" && blocks.has(value);
}

export function isKeywords(value: unknown): value is object {
  return typeof value === "object" && value !== null && keywordSets.has(value);
}
