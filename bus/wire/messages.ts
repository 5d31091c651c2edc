/** The extension types of async-bus, and the messages that they make. */

export const INVOKE = 0x00;
export const RETURN = 0x01;
export const YIELD = 0x02;
export const ERROR = 0x03;
export const NEXT = 0x04;
export const THROW = 0x05;
export const CLOSE = 0x06;
/** The messages of a stream, from `ITEM` to `CANCEL`. */
export const ITEM = 0x07;
export const CREDIT = 0x08;
export const END = 0x09;
export const FAIL = 0x0a;
export const CANCEL = 0x0b;
export const FINISH = 0x0c;
export const ABORT = 0x0d;
export const PROXY = 0x10;
export const RELEASE = 0x11;
export const ITERABLE = 0x12;
export const READABLE = 0x13;
export const WRITABLE = 0x14;
export const SIGNAL = 0x15;
export const PENDING = 0x16;
/** A value in the parcel that came beside the message. */
export const ATTACHED = 0x17;
export const BLOB = 0x18;
export const HEADERS = 0x19;
export const REQUEST = 0x1a;
export const RESPONSE = 0x1b;
export const SYMBOL = 0x20;
export const EXCEPTION = 0x21;
export const CLASS = 0x22;
/** Exact values, from `UNDEFINED` to `UTF16`. */
export const UNDEFINED = 0x23;
export const BIGINT = 0x24;
export const MAP = 0x25;
export const SET = 0x26;
export const BINARY = 0x27;
export const REGEXP = 0x28;
export const HREF = 0x29;
export const INVALID_DATE = 0x2a;
export const UTF16 = 0x2b;
export const FIRST_REFERENCE = 0x30;
export const LAST_REFERENCE = 0x3f;

/** Whether a type belongs to the bus, now or in a later version. */
export function isReserved(type: number): boolean {
  return type >= 0 && type <= LAST_REFERENCE;
}

/**
 * The bits of an Invoke's last field, which is a boolean unless more than `BLOCK` is set. `BLOCK`
 * says that the caller takes yields, and `LOOP` that it is a loop, whose items may come as a stream.
 * `KEEP` says that other calls will use the result.
 */
export const BLOCK = 1;
export const LOOP = 2;
export const KEEP = 4;
/** Above those bits, n > 0 lets a generator run 2^(n-1) items ahead. */
export const AHEAD_SHIFT = 3;

/** The method by which a function is called. */
export const CALL_METHOD = "call";
/** The method by which an object is looped over. */
export const EACH_METHOD = "each";
/** An object's own method `send`, where plain `send` could be taken to name another method. */
export const OWN_SEND = "#send";

/** A bound name, or the number of a temporary one. */
export type Name = string | number;

export type Entry = [key: unknown, value: unknown];

/** A claim on something that arrived in a message. Whoever does not keep it must release it. */
export interface Hold {
  release(): void;
  /** Set where a method that was given it, and then failed, cannot want it any more. */
  readonly endsOnFailure?: boolean;
}

export function releaseAll(holds: readonly Hold[]): void {
  if (holds === NONE) return;
  for (const hold of holds) hold.release();
}

/** The empty list that most calls share. Nothing is ever added to it. */
export const NONE: never[] = [];

/** The list with one more item: the same list, unless that was `NONE`. */
export function append<T>(list: readonly T[], item: T): T[] {
  if (list === NONE) return [item];
  (list as T[]).push(item);
  return list as T[];
}

/** Stands in a call for the result of an earlier one, or for a field of it. */
export class Placeholder {
  readonly id: number;
  readonly path: readonly string[];

  constructor(id: number, path: readonly string[]) {
    this.id = id;
    this.path = path;
  }
}

/** A message that has been read. Each type fills in its own fields. */
export class Message {
  readonly type: number;
  id: number;
  /** The target of an Invoke, or what a Release gives back. */
  name: Name = "";
  method = "";
  args: unknown[] = NONE;
  keywords: Entry[] | undefined = undefined;
  flags = 0;
  metadata: Record<string, string> | undefined = undefined;
  /** What any answer carries. */
  result: unknown = null;
  /** How many arrivals of a reference a Release gives back. */
  count: number;
  /** The bytes that came apart from it, and count as its own. */
  extraSize = 0;
  /** Whoever does not deliver the message must release these. */
  holds: readonly Hold[] = NONE;
  /** Why a value in it could not be honoured. That fails its call alone. */
  fault: Error | undefined = undefined;
  /** The reader's own objects that came back in it, with their names. */
  ownObjects: Map<unknown, Name> | undefined = undefined;
  /** The results that an Invoke waits for, its `target` among them if that is one. */
  placeholders: readonly Placeholder[] = NONE;
  target: Placeholder | undefined = undefined;

  constructor(type: number) {
    this.type = type;
    // If they began as numbers, V8 would box both in every message after one ping or Infinity.
    this.id = 0;
    this.count = 0;
  }
}
