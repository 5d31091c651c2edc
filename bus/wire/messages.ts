/** The extension types of async-bus, and the messages that they make. */

export const INVOKE = 0x00;
export const RETURN = 0x01;
export const YIELD = 0x02;
export const ERROR = 0x03;
export const NEXT = 0x04;
export const THROW = 0x05;
export const CLOSE = 0x06;
export const PROXY = 0x10;
export const RELEASE = 0x11;
export const SYMBOL = 0x20;
export const EXCEPTION = 0x21;
export const CLASS = 0x22;
export const FIRST_REFERENCE = 0x30;
export const LAST_REFERENCE = 0x3f;

/** Whether a type belongs to the bus, now or in a later version. */
export function isReserved(type: number): boolean {
  return type >= 0 && type <= LAST_REFERENCE;
}

/** The object that the greeting calls, in transaction 0. */
export const GREETING_NAME = "packbus.greeting";

/** A bound name, or the number of a temporary one. */
export type Name = string | number;

/** Something that arrived in a message, and must be given back by whoever does not keep it. */
export interface Hold {
  release(): void;
}

export const NONE: never[] = [];

/** A message that has been read. Each type fills in its own fields. */
export class Message {
  readonly type: number;
  id = 0;
  /** The target of an Invoke, or what a Release gives back. */
  name: Name = "";
  method = "";
  args: unknown[] = NONE;
  keywords: Record<string, unknown> | undefined = undefined;
  hasBlock = false;
  /** What any answer carries. */
  result: unknown = null;
  /** How many of the times that it was sent a Release gives back. Ruby means all. */
  count = 0;
  /** Whoever does not deliver the message must release these. */
  holds: readonly Hold[] = NONE;
  /** Why a value in it could not be honoured. That fails its call alone. */
  fault: Error | undefined = undefined;

  constructor(type: number) {
    this.type = type;
  }
}
