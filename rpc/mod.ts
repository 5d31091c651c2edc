/**
 * MessagePack-RPC over TCP, Unix sockets, UDP, TLS, WebSockets, streams and ports. Both ends are
 * alike: either may call, notify and serve.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { connect, listen } from "@packbus/packbus/rpc";
 *
 * const handlers = { add: (a: number, b: number) => a + b };
 * await using server = await listen("tcp://127.0.0.1:0", handlers);
 * await using session = await connect<typeof handlers>(server.address);
 * assertEquals(await session.call("add", 1, 2), 3);
 * ```
 *
 * @module
 */

export { connect, type ConnectOptions, listen, type ListenOptions } from "./connect.ts";
export { dispatcher, type HandlerFactory, type Handlers } from "./handlers.ts";
export { currentCall } from "./incoming_call.ts";
export type * from "./session.ts";
export { SessionPool, type SessionPoolOptions } from "./session_pool.ts";
export * from "./core/mod.ts";
export { spawn, stdio } from "./transport/all.ts";
