import { DEFAULT_MAX_DEPTH, limitOption, type UnpackOptions } from "../options.ts";

/** The caps on one message, and the words for each refusal. */
export class Limits {
  readonly depth: number;
  readonly bytes: number;
  readonly values: number;

  constructor(options: UnpackOptions) {
    const { maxDepth, maxMessageBytes, maxMessageValues } = options;
    this.depth = limitOption("maxDepth", maxDepth, DEFAULT_MAX_DEPTH);
    this.bytes = limitOption("maxMessageBytes", maxMessageBytes, 64 << 20);
    this.values = limitOption("maxMessageValues", maxMessageValues, 5_000_000);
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
