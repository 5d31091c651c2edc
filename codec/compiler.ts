import { Allowance } from "./allowance.ts";

/** The most keys in a shape, and the most bytes in one of its keys. */
export const MAX_SHAPE_KEYS = 127;
export const MAX_KEY_BYTES = 96;

/** How often a shape is seen before it is compiled. */
export const HOT = 24;

const allowance = new Allowance(256, 4096);
let forbidden = false;

/** Records keys handled without compiled code, which is what pays for compiling. */
export function earnCompile(keys: number): void {
  allowance.earn(keys);
}

/** Whether a shape of this many keys may be compiled now. */
export function mayCompile(keys: number): boolean {
  return !forbidden && allowance.spend(keys + 8);
}

/** The only way that a key enters generated source: JSON strings are JavaScript literals. */
export function literal(key: string): string {
  return JSON.stringify(key);
}

/** Evaluates an expression over named values, or gives undefined where that is forbidden. */
export function compile<T>(scope: Record<string, unknown>, expression: string): T | undefined {
  try {
    const build = new Function(...Object.keys(scope), `"use strict";return ${expression}`);
    return build(...Object.values(scope));
  } catch (error) {
    // A stack overflow says nothing about the runtime's policy.
    if (!(error instanceof RangeError)) forbidden = true;
    return undefined;
  }
}
