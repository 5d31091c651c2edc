/** Decides when a shape is worth compiling, and compiles it where the runtime allows. */

import { Allowance } from "./allowance.ts";

/** The most keys in a shape, and the most bytes in one of its keys. */
export const MAX_SHAPE_KEYS = 127;
export const MAX_KEY_BYTES = 96;

/**
 * A shape is compiled when it is `HOT` of one `PERIOD` of maps handled without compiled code.
 * Code for rarer ones would stay cold, and be slower than the general path that they share.
 */
const HOT = 24;
const PERIOD = HOT * 128;

/** How often a shape was seen, and in which period. */
export interface Heat {
  hits: number;
  period: number;
}

const allowance = new Allowance(256, 4096);
const clock = { period: 0, maps: 0 };
let forbidden = false;

/** Records a map handled without compiled code, and tells whether to compile its shape now. */
export function shouldCompile(shape: Heat, keys: number): boolean {
  allowance.earn(keys);
  if (++clock.maps === PERIOD) {
    clock.maps = 0;
    clock.period = clock.period + 1 & 0xfffffff;
  }
  if (shape.period !== clock.period) {
    shape.period = clock.period;
    shape.hits = 0;
  }
  return ++shape.hits >= HOT && !forbidden && allowance.spend(keys + 8);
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
