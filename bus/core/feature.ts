/** What a feature is to the core, which calls it only through this and names none. */

import type { BusIncomingCall } from "./calls/incoming_call.ts";
import type { BusOutgoingCall } from "./calls/outgoing_call.ts";
import type { Entry, Message } from "../wire/messages.ts";
import type { BusChannel } from "./channel.ts";
import type { ConnectionOptions } from "./connection.ts";
import type { ValueKind } from "./values/kinds.ts";
import type { ValueReader } from "./values/value_reader.ts";
import type { ValueWriter } from "./values/value_writer.ts";

export interface Feature {
  /** What the greeting announces. Its types are read only from a peer that has announced it too. */
  readonly name?: string;
  /** Whether its types are read only where values are exact. */
  readonly needsExact?: boolean;
  /** Its messages, by their extension type. */
  readonly messages?: Readonly<Record<number, Receive>>;
  /** Its values: the kinds that it writes, and the extension types that it reads. */
  readonly kinds?: readonly ValueKind[];
  readonly readers?: Readonly<Record<number, Read>>;
  /** How a last argument becomes an Invoke's keywords, and back. */
  readonly keywords?: Keywords;
  /** Throws for a bad option of its own. */
  checkOptions?(options: ConnectionOptions): void;
  /** Sets up a link's packing and unpacking: at its start, and again once the peer is known. */
  configureWriter?(writer: ValueWriter): void;
  configureReader?(reader: ValueReader): void;
  /** Sees each call as it is made or arrives, and may add a part to it. */
  outgoing?(call: BusOutgoingCall): void;
  incoming?(call: BusIncomingCall): void;
  /** Starts a `for await` loop over a call. */
  iterate?(call: BusOutgoingCall): AsyncIterator<unknown>;
  /** What to answer with, or a promise of that, if a method gives an object or may yield. */
  adopt?(call: BusIncomingCall, result: unknown): unknown;
  /** What to run in place of a method that is missing or, if `isBuiltIn`, the runtime's own. */
  standIn?(call: BusIncomingCall, target: object, isBuiltIn: boolean): (() => unknown) | undefined;
}

/** Handles a message, and tells whether its values were delivered. If not, they are released. */
export type Receive = (channel: BusChannel, message: Message, size: number) => boolean;

/** Reads the payload at the cursor. An `RpcError` fails the message's call, and not the link. */
export type Read = (reader: ValueReader, type: number, size: number, depth: number) => unknown;

export interface Keywords {
  /** Gives nothing if this peer must get them as an ordinary argument. */
  toEntries(keywords: object, writer: ValueWriter): Entry[] | undefined;
  fromEntries(entries: Entry[]): object;
}

/** A channel has one while a message waits for a part that follows it. */
export interface Backlog {
  readonly emptied: Promise<void>;
  /** Tells whether a message must wait too. If so, it calls the channel's `deliver` later. */
  take(message: Message, size: number): boolean;
}

/** What a feature keeps for one link. `BusChannel.stateOf` makes it on first use. */
export interface LinkState {
  /** Whether something is under way that a drain waits for, and that needs us to go on reading. */
  readonly isActive?: boolean;
  /** Its share of `connection.tables`. */
  readonly exports?: number;
  readonly imports?: number;
  /** The link is an HTTP request, whose client can say no more. */
  requestEnded?(): void;
  /** The link has ended. */
  close(reason: Error): void;
}
