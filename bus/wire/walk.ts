/** Copies the data in a value, for the few paths that must look inside one without packing it. */

import { isMap, isPlain, isSet } from "../../codec/internal.ts";
import { copyKeyKinds } from "../ruby/keys.ts";

/** Tells `mapValue` to go on into a part. */
export const DESCEND: unique symbol = Symbol();

/**
 * A copy of the arrays, plain objects, Maps, Sets and bytes in a value, in which each object or
 * function is what `replace` makes of it. What contains itself is left for packing to refuse.
 */
export function mapValue<T>(value: T, replace: (part: object) => unknown = () => DESCEND): T {
  const above = new Set<unknown>();
  const copy = (part: unknown): unknown => {
    if (Object(part) !== part || above.has(part)) return part;
    const replaced = replace(part as object);
    if (replaced !== DESCEND) return replaced;
    if (typeof part !== "object" || "toMsgpack" in part!) return part;
    above.add(part);
    const made = container(part!);
    above.delete(part);
    return made;
  };
  const container = (part: object): unknown => {
    // A subclass may be a registered type, or travel by reference.
    const kind = part.constructor?.name;
    if (Array.isArray(part)) return kind === "Array" ? part.map(copy) : part;
    if (kind === "Map" && isMap(part)) return new Map(copy([...part]) as [unknown, unknown][]);
    if (kind === "Set" && isSet(part)) return new Set([...part].map(copy));
    if (part.constructor === Uint8Array) return (part as Uint8Array).slice();
    if (!isPlain(part) || Symbol.asyncIterator in part) return part;
    const entries = Object.entries(part).map(([key, item]) => [key, copy(item)]);
    return copyKeyKinds(part, Object.fromEntries(entries));
  };
  return copy(value) as T;
}
