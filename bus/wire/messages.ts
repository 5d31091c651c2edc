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

export interface Invoke {
  readonly type: typeof INVOKE;
  readonly id: number;
  readonly name: Name;
  readonly method: string;
  readonly args: unknown[];
  readonly keywords: Record<string, unknown> | undefined;
  readonly hasBlock: boolean;
}

export interface Response {
  readonly type:
    | typeof RETURN
    | typeof YIELD
    | typeof ERROR
    | typeof NEXT
    | typeof THROW
    | typeof CLOSE;
  readonly id: number;
  readonly result: unknown;
}

export interface Release {
  readonly type: typeof RELEASE;
  readonly name: Name;
  /** How many of the times that it was sent. Ruby does not count, and means all. */
  readonly count: number;
}

export type Message = Invoke | Response | Release;
