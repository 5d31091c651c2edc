/**
 * Tells what a value is, whichever realm made it. `instanceof` misses a value from `node:vm` or a
 * frame, and under jest all that Node's own modules return.
 */

function hasTag(value: unknown, name: string): boolean {
  return typeof value === "object" && Object.prototype.toString.call(value) === `[object ${name}]`;
}

/** Any object can claim a tag, but a built-in getter works only on the real thing. */
function isForeign(value: unknown, type: { name: string; prototype: object }, getter: string) {
  try {
    return hasTag(value, type.name) && Reflect.get(type.prototype, getter, value) !== undefined;
  } catch {
    return false;
  }
}

/** The built-in class of a typed array, such as `"Float32Array"`. Undefined for other values. */
export function typedArrayName(value: unknown): string | undefined {
  return Reflect.get(Uint8Array.prototype, Symbol.toStringTag, value);
}

export function isUint8Array(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array || (ArrayBuffer.isView(value) && hasTag(value, "Uint8Array"));
}

export function isDataView(value: unknown): value is DataView {
  return ArrayBuffer.isView(value) && typedArrayName(value) === undefined;
}

export function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return value instanceof ArrayBuffer || isForeign(value, ArrayBuffer, "byteLength");
}

export function isMap(value: unknown): value is Map<unknown, unknown> {
  return value instanceof Map || isForeign(value, Map, "size");
}

export function isSet(value: unknown): value is Set<unknown> {
  return value instanceof Set || isForeign(value, Set, "size");
}

export function isRegExp(value: unknown): value is RegExp {
  return value instanceof RegExp || isForeign(value, RegExp, "source");
}

/** A date's tag comes from the engine, unless the object names one itself. */
export function isDate(value: unknown): value is Date {
  return value instanceof Date ||
    (hasTag(value, "Date") && !(Symbol.toStringTag in (value as object)));
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || hasTag(value, "Error") || hasTag(value, "DOMException");
}

export function isUrl(value: unknown): value is URL {
  return hasTag(value, "URL") && typeof (value as URL).href === "string";
}

/**
 * Whether an object is all in its own keys: a literal of any realm, or one that inherits nothing
 * more, as `process.env` and the results of cookie parsers.
 */
export function isPlain(object: object): boolean {
  const prototype = Object.getPrototypeOf(object);
  if (prototype === Object.prototype || prototype === null) return true;
  if (Object.hasOwn(prototype, "constructor")) {
    if (Object.hasOwn(prototype, "isPrototypeOf")) return Object.getPrototypeOf(prototype) === null;
    // Node gives `process.env` a class, which is native and has no name.
    const type: unknown = prototype.constructor;
    if (
      typeof type !== "function" || type.name !== "" ||
      !/\[native/.test(`${type}`)
    ) return false;
  }
  return Reflect.ownKeys(prototype).every((key) => key === "constructor") && isPlain(prototype);
}
