/** Transaction 0, in which each end says what it is and what it can read. */

import { INVOKE, type Message } from "./messages.ts";

export const GREETING_NAME = "packbus.greeting";

/** The feature, and the method, by which an end says that it has begun to drain. */
export const DRAIN = "drain";

export interface Greeting {
  readonly isClient: boolean;
  /** Absent from the first release's greeting. */
  readonly features: readonly string[] | undefined;
  readonly asksForExact: boolean;
  /** A client's, packed apart so that a server can read them with no channel. */
  readonly credentials?: Uint8Array;
  /** Set by a server that will not let this client in. */
  readonly isRefusal?: boolean;
}

/** Later versions may add keys and features, and must ignore those that they do not know. */
export function helloOf({ isClient, features, asksForExact, credentials }: Greeting): object {
  const side = isClient ? "client" : "server";
  return {
    version: 1,
    side,
    features,
    ...asksForExact && { values: "exact" },
    ...credentials && { credentials },
  };
}

/** What a link's first message says, if it is a greeting. */
export function greetingIn(first: Message): Greeting | undefined {
  if (first.type !== INVOKE || first.id !== 0 || first.name !== GREETING_NAME) return undefined;
  const [hello] = first.args;
  const fields = hello instanceof Map ? Object.fromEntries(hello) : Object(hello);
  return {
    isClient: fields.side === "client",
    features: Array.isArray(fields.features) ? fields.features : undefined,
    asksForExact: fields.values === "exact",
    isRefusal: fields.refused === true,
  };
}
