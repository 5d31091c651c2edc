/** The codec's options, and the checks that options everywhere share. */

/** Options that packing and unpacking share. */
export interface CommonOptions {
  /** The deepest nesting of arrays, maps and recursive extensions. Default: 512. */
  maxDepth?: number;
  /**
   * Whether frequent object shapes may be compiled with `new Function`. Where that is forbidden
   * the codec finds out by trying once; `false` spares that attempt. Default: `true`.
   */
  compile?: boolean;
}

/** Options for packing. */
export interface PackOptions extends CommonOptions {
  /** Orders the entries of every map by key, so that equal data gives equal bytes. */
  sortKeys?: boolean;
  /** Writes no str 8 and no bin, for peers on the old spec. Binary data goes out as str. */
  compatibility?: boolean;
  /** Leaves out the entries of objects and `Map`s whose value is `undefined`. Default: nil. */
  omitUndefined?: boolean;
  /**
   * Gives what to pack in place of a value that would be refused, such as a `Set`. Return the value
   * itself, or `undefined`, to let the refusal stand.
   */
  convert?(value: unknown): unknown;
  /**
   * Gives a small result as a view of a buffer that results share, which is quicker than owning
   * one. It is never overwritten. Do not transfer or send its whole `buffer`.
   */
  pooled?: boolean;
}

/** Options for unpacking. */
export interface UnpackOptions extends CommonOptions {
  /** `"auto"` (default) gives a number when that is exact, else a bigint. */
  integers?: "auto" | "bigint";
  /**
   * `"auto"` (default) gives a plain object when every key is a str, else a `Map`. `"object"`
   * spells number, boolean and nil keys as strings, and refuses other keys.
   */
  maps?: "auto" | "map" | "object";
  /** What a bin gives as the key of a map: its bytes (default), or a string if it is UTF-8. */
  binKeys?: "bytes" | "string";
  /** `"date"` (default) rounds down to the millisecond; `"exact"` gives a `Timestamp`. */
  timestamps?: "date" | "exact";
  /** What a str with invalid UTF-8 gives: an error (default), U+FFFD, or its bytes. */
  invalidUtf8?: "error" | "replace" | "bytes";
  /** What an unregistered extension gives: an `Ext` (default) or an error. */
  unknownExtensions?: "keep" | "error";
  /** What a key that occurs twice in one map gives: an error (default) or its last value. */
  duplicateKeys?: "error" | "last";
  /** The most bytes in one message. Default: 64 MiB on streams, no limit for `unpack`. */
  maxMessageBytes?: number;
  /**
   * The most values in one message. Default: 5 million on streams, no limit for `unpack`. Unless
   * it is set, bins and extension payloads, which each take a buffer, end at 1 million on streams
   * and 3 million for `unpack`.
   */
  maxMessageValues?: number;
}

/** Options for whatever both packs and unpacks. */
export interface CodecOptions extends PackOptions, UnpackOptions {}

export const DEFAULT_MAX_DEPTH = 512;

/** Checks an option that caps something: a positive integer, or `Infinity`. */
export function limitOption(name: string, value: number | undefined, fallback: number): number {
  if (value === undefined) return fallback;
  if (value === Infinity || (Number.isInteger(value) && value > 0)) return value;
  throw new RangeError(`Cannot use ${name} ${String(value)}: give a positive integer or Infinity`);
}

/** Checks an option that names one of a few choices. The first is the default. */
export function choiceOption<T extends string>(
  name: string,
  value: T | undefined,
  choices: readonly [T, ...T[]],
): T {
  if (value === undefined) return choices[0];
  if (choices.includes(value)) return value;
  throw new RangeError(`Cannot use ${name} "${String(value)}": give one of ${choices.join(", ")}`);
}
