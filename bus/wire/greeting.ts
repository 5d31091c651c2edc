/** Transaction 0, in which each end learns what the other is and what it can read. */

import { INVOKE, type Message } from "./messages.ts";

export const GREETING_NAME = "packbus.greeting";

const FEATURES = ["values", "streams", "pipelining"];

/** What the two ends of a link have agreed on. */
export interface Dialect {
  readonly isPackbus: boolean;
  readonly exact: boolean;
  readonly streams: boolean;
  readonly pipelining: boolean;
}

/** Later versions may add keys and features, and must ignore those that they do not know. */
export function hello(isClient: boolean, exact: boolean): object {
  const side = isClient ? "client" : "server";
  return { version: 1, side, features: FEATURES, ...exact && { values: "exact" } };
}

/** Packbus always begins with the greeting, so the first message tells what the peer is. */
export function dialectOf(first: Message, isClient: boolean, exact: boolean): Dialect | undefined {
  const isPackbus = first.type === INVOKE && first.id === 0 && first.name === GREETING_NAME;
  const said = isPackbus ? first.args[0] : undefined;
  const { side, features, values } = said instanceof Map ? Object.fromEntries(said) : Object(said);
  if (isPackbus && (side === "client") === isClient) return undefined;
  const has = (feature: string) => Array.isArray(features) && features.includes(feature);
  return {
    isPackbus,
    exact: has("values") && (exact || values === "exact"),
    streams: has("streams"),
    pipelining: has("pipelining"),
  };
}
