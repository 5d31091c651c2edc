/**
 * RPC and the bus over NATS, which balances calls among any number of instances, and finds another
 * when one has gone. The connection is yours, from the official client.
 *
 * ```ts ignore
 * import { connect as connectToNats } from "@nats-io/transport-node";
 * import { nats } from "@packbus/packbus/nats";
 * import { connect, listen } from "@packbus/packbus/rpc";
 *
 * const math = nats(await connectToNats({ servers: "127.0.0.1:4222" }), "math");
 * await listen(math, { add: (a: number, b: number) => a + b });
 * const session = await connect(math);
 * await session.call("add", 1, 2);
 * ```
 *
 * @module
 */

import { kindOf, quote } from "../../../codec/internal.ts";
import { AddressError } from "../errors.ts";
import type { TransportTarget } from "../target.ts";
import type { Row } from "../transport.ts";
import type { NatsConnectionLike } from "./connection.ts";

export type { TransportTarget } from "../target.ts";
export type * from "./connection.ts";

/** Options for {@linkcode nats}. */
export interface NatsOptions {
  /** For RPC's `connect`: each notification goes to every instance, and calls are refused. */
  broadcast?: boolean;
}

const SUBJECT = /^(?=.{1,256}$)[^\s\p{C}.*>]+(\.[^\s\p{C}.*>]+)*$/u;
const MEMBERS = ["publish", "subscribe", "flush", "status"] as const;

/**
 * A target for `listen`, `connect`, `expose` and `wrap`. All who listen on one subject are its
 * instances, and share the work. packbus never closes or drains the connection.
 */
export function nats(
  connection: NatsConnectionLike,
  subject: string,
  { broadcast = false }: NatsOptions = {},
): TransportTarget {
  if (!MEMBERS.every((name) => typeof connection?.[name] === "function")) {
    throw new AddressError(`Cannot use ${kindOf(connection)}: give an open connection to NATS`);
  }
  if (typeof subject !== "string" || !SUBJECT.test(subject)) {
    const shown = typeof subject === "string" ? quote(subject) : kindOf(subject);
    throw new AddressError(
      `Cannot use subject ${shown}: give names with dots between them, and no space or wildcard`,
    );
  }
  const row: Row = {
    network: true,
    dials: ["reconnect"],
    listens: [],
    load: async () => (await import("./service.ts")).serviceAt(connection, subject, broadcast),
  };
  return { address: `nats:${subject}`, "~transport": row };
}
