/**
 * Lets TypeScript processes talk to each other, and to Ruby, Python and Neovim, over MessagePack.
 * Each part is also an entry point of its own, such as `@packbus/packbus/codec`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { codec } from "@packbus/packbus";
 *
 * assertEquals(codec.unpack(codec.pack([1, "two"])), [1, "two"]);
 * ```
 *
 * @module
 */

/** MessagePack, whole or streaming, with extension types. */
export * as codec from "./codec/mod.ts";
/** MessagePack-RPC over TCP, Unix sockets, UDP and more. */
export * as rpc from "./rpc/mod.ts";
/** Live remote objects, on the wire of Ruby's async-bus. */
export * as bus from "./bus/mod.ts";
/** Counters in shared memory. */
export * as metrics from "./metrics/mod.ts";
/** RPC and the bus over NATS, for any number of instances. */
export * as nats from "./rpc/transport/nats/mod.ts";
