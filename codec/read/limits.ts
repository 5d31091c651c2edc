/** The caps on one message, and the words for each refusal. */

import { DEFAULT_MAX_DEPTH, limitOption, type UnpackOptions } from "../options.ts";

export class Limits {
  readonly depth: number;
  readonly bytes: number;
  readonly values: number;
  /** Bins and payloads take most heap, so by default they have a cap of their own, even in `unpack`. */
  readonly payloads: number;

  constructor({ maxDepth, maxMessageBytes, maxMessageValues }: UnpackOptions, isWhole = false) {
    this.depth = limitOption("maxDepth", maxDepth, DEFAULT_MAX_DEPTH);
    this.bytes = limitOption("maxMessageBytes", maxMessageBytes, isWhole ? Infinity : 64 << 20);
    this.values = limitOption("maxMessageValues", maxMessageValues, isWhole ? Infinity : 5_000_000);
    this.payloads = maxMessageValues ?? (isWhole ? 3_000_000 : 1_000_000);
  }

  get tooDeep(): string {
    return `the message is nested deeper than maxDepth (${this.depth})`;
  }

  get tooLarge(): string {
    return `the message is larger than maxMessageBytes (${this.bytes})`;
  }

  get tooMany(): string {
    return `the message has more values than maxMessageValues (${this.values})`;
  }
}
