/**
 * Live objects across processes, on the same wire as Ruby's async-bus.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { connect, Controller, listen } from "@packbus/packbus/bus";
 *
 * class Counter extends Controller {
 *   #count = 0;
 *   increment(by: number): number {
 *     return this.#count += by;
 *   }
 * }
 *
 * await using server = await listen("tcp://127.0.0.1:0", (connection) => {
 *   connection.bind("counter", new Counter());
 * });
 * await using connection = await connect(server.address);
 * assertEquals(await connection.get<Counter>("counter").increment(2), 2);
 * ```
 *
 * @module
 */

export * from "../rpc/core/mod.ts";
export { spawn, stdio } from "../rpc/transport/all.ts";
export { block, keywords } from "./calls/arguments.ts";
export { connect, type ConnectOptions, listen, type ListenOptions } from "./connect.ts";
export type * from "./connection.ts";
export { Controller } from "./references/controller.ts";
export { NameError, StaleReferenceError, Throw } from "./errors.ts";
export { currentCall } from "./calls/incoming_call.ts";
export { pipeline } from "./calls/pipeline.ts";
export { connectionOf, expose, wrap } from "./expose.ts";
export { onRelease } from "./references/lifetime.ts";
export { release, retain, withOptions } from "./proxy.ts";
export type * from "./remote.ts";
export { RubyClass } from "./ruby/ruby_class.ts";
export { isSymbol, type RubySymbol, symbol } from "./ruby/symbol.ts";
export { symbolKeys } from "./ruby/keys.ts";
