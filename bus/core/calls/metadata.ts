/** A call's metadata, which follows an Invoke's flags as one array of keys and values by turns. */

import { LimitError } from "../../../rpc/core/mod.ts";

/** The word in a greeting by which a peer says that it reads metadata. */
export const METADATA = "metadata";

const MAX_CHARACTERS = 8192;

/** Why this cannot be a call's metadata, if it cannot. */
export function metadataFault(fields: unknown): Error | undefined {
  const isValid = Array.isArray(fields) && fields.length % 2 === 0 &&
    fields.every((field) => typeof field === "string");
  if (!isValid) return new TypeError("Cannot use this metadata: give strings as its values");
  if (fields.reduce((sum, field) => sum + (field.length || 1), 0) <= MAX_CHARACTERS) return;
  return new LimitError(`Cannot use this metadata: it has over ${MAX_CHARACTERS} characters`);
}

export function metadataFrom(fields: string[]): Record<string, string> {
  return Object.fromEntries(fields.flatMap((key, at) => at % 2 ? [] : [[key, fields[at + 1]!]]));
}
