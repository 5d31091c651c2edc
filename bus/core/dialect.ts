/** What differs by peer. The rest of the bus asks these questions, and never what the peer is. */

import type { Greeting } from "../wire/greeting.ts";
import { type Message, OWN_SEND } from "../wire/messages.ts";
import type { BusSettings } from "./settings.ts";
import type { ValueWriter } from "./values/value_writer.ts";

export interface Dialect {
  /** The features that both ends have announced. */
  readonly features: ReadonlySet<string>;
  readonly exact: boolean;
  /** The deepest nesting that the peer can read. */
  readonly maxDepth: number;
  /** Whether a Release says how many arrivals it gives back. */
  readonly countsReleases: boolean;
  /** Whether Close cancels any call, and not only one with a block. */
  readonly cancelsCalls: boolean;
  /** Whether a bound name says which end it belongs to. If not, the reader's own come first. */
  readonly marksOwners: boolean;
  /** Whether a call may yield again before its last yield has been answered. */
  readonly overlapsYields: boolean;
  /** The name by which the peer runs an object's own method `send`, and no other. */
  readonly ownSend: string;
  /** Why the peer must not be sent a value that the codec could write. */
  objectionTo?(value: object, writer: ValueWriter): string | undefined;
  /** Writes an error for a peer that cannot read the usual form. */
  writeError?(writer: ValueWriter, error: Error, at: number, depth: number): number;
  /** Hears the class name of each error that the peer sends. */
  sawError?(name: string, message: Message): void;
  /** Hears of a call that arrives while `maxCallsInProgress` are running. */
  makeRoom?(): void;
}

/** The dialect of a peer that has greeted us. Without `hasSay`, the peer alone chooses the values. */
export function dialectOf(greeting: Greeting, settings: BusSettings, hasSay = true): Dialect {
  const features = new Set(settings.announced.filter((name) => greeting.features?.includes(name)));
  return {
    features,
    exact: features.has(EXACT_VALUES) && ((settings.exact && hasSay) || greeting.asksForExact),
    maxDepth: Infinity,
    countsReleases: true,
    cancelsCalls: true,
    marksOwners: true,
    overlapsYields: false,
    ownSend: OWN_SEND,
  };
}

/** The word in a greeting that lets either end ask for exact values. */
export const EXACT_VALUES = "values";
/** The word by which a peer says that it sends only functions as Proxy, or marks what may be none. */
export const TRUE_FUNCTIONS = "functions";
