/** Messages that only packbus sends, built with the plain codec: exact values, streams, pipelining. */

import { Ext } from "../../codec/mod.ts";
import { invoke, sequence, sym } from "./frames.ts";

/** A client's greeting that announces every feature, and asks for exact values. */
export const GREETING = invoke(0, "packbus.greeting", "hello", [{
  version: 1,
  side: "client",
  features: ["values", "streams", "pipelining"],
  values: "exact",
}]);

const bytes = (type: number, ...data: number[]) => new Ext(type, Uint8Array.from(data));

export const exact = {
  undefined: bytes(0x23, 0),
  bigint: (hex: string) => new Ext(0x24, new TextEncoder().encode(hex)),
  map: (...keysAndValues: unknown[]) => sequence(0x25, ...keysAndValues),
  set: (...items: unknown[]) => sequence(0x26, ...items),
  binary: (...kindAndData: number[]) => bytes(0x27, ...kindAndData),
  regExp: (source: unknown, flags: unknown) => sequence(0x28, source, flags),
  url: (href: unknown) => sequence(0x29, href),
  invalidDate: bytes(0x2a),
  utf16: (...data: number[]) => bytes(0x2b, ...data),
  signal: (...idAndReason: unknown[]) => sequence(0x15, ...idAndReason),
  error: (name: string, details: unknown) => sequence(0x21, name, "m", null, details),
};

/**
 * Conversations that use each of those types rightly, with `inner` inside them, for mutating. Each
 * begins with the greeting, and calls the methods `echo`, `run` and `items` of "service".
 */
export function seedConversations(inner: unknown): Ext[][] {
  const [ITEM, CREDIT, END, FAIL, CANCEL, FINISH, ABORT] = [7, 8, 9, 10, 11, 12, 13];
  const [LOOP_AHEAD, KEEP] = [1 | 2 | 3 << 3, 4];
  const call = (id: number, target: unknown, method: string, flags: number, ...args: unknown[]) =>
    sequence(0, id, target, args.length + 1, sym(method), ...args, 0, flags || false);
  const service = sym("service");
  const echo = (value: unknown, id = 1) => call(id, service, "echo", 0, value);
  const keep = (value: unknown) => call(1, service, "echo", KEEP, value);
  const pending = (...path: string[]) => sequence(0x16, 1, ...path);
  const [fn, readable, writable] = [0x10, 0x13, 0x14].map((type) => sequence(type, -1));
  const error = exact.error("AggregateError", { errors: [inner], limit: 5, cause: inner });
  const values = [
    [exact.undefined, exact.bigint("-1f00000000000000000"), exact.invalidDate],
    exact.map(inner, exact.set(inner, fn), exact.undefined, exact.utf16(0xd8, 0)),
    Array.from({ length: 13 }, (_, kind) => exact.binary(kind, 1, 2, 3, 4, 5, 6, 7, 8)),
    { a: exact.regExp("^a(b|c)+$", "giu"), b: exact.url("https://a.example/b?c#d") },
    [error, exact.error("ArgumentError", { issues: [{ message: "m", path: [0, "a"] }] })],
    exact.signal(0, error),
    sequence(0x12, -1),
  ];
  return [
    ...values.map((value) => [echo(value)]),
    ...values.map((
      value,
    ) => [keep({ a: value }), echo([pending("a")], 3), sequence(FINISH, 1, true)]),
    [echo(exact.signal(1)), echo(exact.signal(1), 3), sequence(ABORT, 1, [inner])],
    [echo(exact.signal(1)), sequence(ABORT, 1, [])],
    [
      echo(readable),
      sequence(ITEM, -1, inner),
      sequence(CREDIT, -2, [9, 999]),
      sequence(END, -1, null),
    ],
    [echo(readable), sequence(FAIL, -1, error), sequence(CANCEL, -2, inner)],
    [echo(writable), sequence(ITEM, -2, inner), sequence(END, -2, null), sequence(END, -1, null)],
    [echo(writable), sequence(FAIL, -2, inner), sequence(FAIL, -1, error)],
    [call(1, service, "items", LOOP_AHEAD), sequence(CREDIT, 1, [1, 99]), sequence(6, 1, null)],
    [
      call(1, service, "items", KEEP),
      call(3, pending(), "each", LOOP_AHEAD),
      sequence(FINISH, 1, false),
    ],
    [
      keep({ a: fn }),
      call(3, pending(), "a", 0, inner),
      sequence(FINISH, 1, true),
      sequence(1, 2, inner),
    ],
    [keep([readable]), echo(exact.map(pending("0"), inner), 3), sequence(ITEM, -1, inner)],
    [call(1, service, "run", KEEP, fn), echo(pending(), 3), sequence(3, 2, error)],
  ].map((frames) => [GREETING, ...frames]);
}
