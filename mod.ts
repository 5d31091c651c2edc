/**
 * packbus lets TypeScript processes talk to each other, and to Ruby, Python and Neovim, over
 * MessagePack. It has no dependencies, and runs on Deno, Node and Bun, and in browsers.
 *
 * ## Call an object in another process
 *
 * One end calls `expose` with an object. The other calls `wrap`, and gets a typed proxy whose
 * methods return promises. Values keep their types, and a function travels as a reference, so the
 * server can call it back.
 *
 * ```ts
 * import { expose, wrap } from "@packbus/packbus/bus";
 *
 * class Library {
 *   #books = new Map([["Emma", 1815], ["Middlemarch", 1871]]);
 *
 *   async search(word: string, onFound: (title: string) => unknown): Promise<void> {
 *     for (const title of this.#books.keys()) if (title.includes(word)) await onFound(title);
 *   }
 *
 *   years(): Set<number> {
 *     return new Set(this.#books.values());
 *   }
 * }
 *
 * // In the server. Port 0 takes a free one.
 * await using server = await expose("tcp://127.0.0.1:0", new Library());
 *
 * // In the client, which needs only the type.
 * await using library = await wrap<Library>(server.address);
 * console.log(await library.years()); // Set(2) { 1815, 1871 }
 * await library.search("march", (title) => console.log(title)); // Middlemarch
 * ```
 *
 * In place of `tcp://`, give `unix://`, `tls://`, `ws://`, `shm://`, a worker or a `MessagePort`.
 *
 * ## Which part to use
 *
 * | To                                                        | Import                     |
 * | --------------------------------------------------------- | -------------------------- |
 * | Call between TypeScript processes, workers, pages or Ruby | `@packbus/packbus/bus`     |
 * | The same from a page or a worker, in a smaller bundle     | `@packbus/packbus/web`     |
 * | Call Python, Go, Neovim or any other MessagePack-RPC peer | `@packbus/packbus/rpc`     |
 * | Spread either over many instances, through NATS           | `@packbus/packbus/nats`    |
 * | Turn values into bytes and back, whole or streaming       | `@packbus/packbus/codec`   |
 * | Count what several processes do, for Prometheus           | `@packbus/packbus/metrics` |
 * | Inspect MessagePack, or call a server, from a shell       | `@packbus/packbus/cli`     |
 *
 * RPC passes plain data to named methods, which is all that other languages expect:
 *
 * ```ts
 * import { connect, listen } from "@packbus/packbus/rpc";
 *
 * const handlers = { add: (a: number, b: number) => a + b };
 * await using server = await listen("tcp://127.0.0.1:0", handlers);
 * await using session = await connect<typeof handlers>(server.address);
 * console.log(await session.call("add", 1, 2)); // 3
 * ```
 *
 * This module has the five libraries as namespaces. An entry point of its own loads less.
 *
 * ```ts
 * import { codec } from "@packbus/packbus";
 *
 * console.log(codec.unpack(codec.pack({ id: 2n ** 63n }))); // { id: 9223372036854775808n }
 * ```
 *
 * The manual is the folder `docs` of the repository.
 *
 * @module
 */

/** MessagePack, whole or streaming, with extension types. */
export * as codec from "./codec/mod.ts";
/** MessagePack-RPC over TCP, Unix sockets, UDP and more. */
export * as rpc from "./rpc/mod.ts";
/** Live remote objects, on the wire of Ruby's async-bus. */
export * as bus from "./bus/mod.ts";
/** Counters, gauges and histograms, which processes can share through memory. */
export * as metrics from "./metrics/mod.ts";
/** RPC and the bus over NATS, for any number of instances. */
export * as nats from "./rpc/transport/nats/mod.ts";
