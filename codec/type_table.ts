/** A set of registered extension types: what may join it, and which of them takes a value. */

import { checkExtensionType } from "./ext.ts";
import type { ExtensionType } from "./extension_type.ts";
import { typeReader } from "./read/extensions.ts";
import type { TypeReader, Types } from "./types.ts";
import type { Encoder } from "./write/encoder.ts";
import { writeExtension } from "./write/extensions.ts";

type Class = abstract new (...args: never[]) => unknown;

/** It never changes, so packers and unpackers can share one. */
class TypeTable implements Types {
  readonly all: readonly ExtensionType[];
  readonly packs: boolean;
  readonly claimsPlain: boolean;
  readonly #readers = new Map<number, TypeReader>();
  readonly #byPrototype = new Map<unknown, ExtensionType>();
  readonly #byTest: ExtensionType[] = [];
  readonly #forUndefined: ExtensionType | undefined;

  constructor(all: readonly ExtensionType[]) {
    this.all = all;
    for (const type of all) {
      if (type.unpack) this.#readers.set(type.type, typeReader(type));
      if (type.pack && type.class) this.#byPrototype.set(type.class.prototype, type);
      if (type.pack && type.test) this.#byTest.push(type);
    }
    // A test that takes 0 as well is a catch-all, and was not written with undefined in mind.
    this.#forUndefined = this.#byTest.find((type) => takes(type, undefined) && !takes(type, 0));
    this.packs = this.#byPrototype.size + this.#byTest.length > 0;
    this.claimsPlain = this.#byTest.length > 0 || this.#byPrototype.has(Object.prototype) ||
      this.#byPrototype.has(Array.prototype);
  }

  readerOf(type: number): TypeReader | undefined {
    return this.#readers.get(type);
  }

  forValue(value: unknown): ExtensionType | undefined {
    if (value === undefined) return this.#forUndefined;
    if (this.#byPrototype.size > 0) {
      const isForeign = typeof value === "object" && !(value instanceof Object);
      let prototype = Object.getPrototypeOf(value);
      for (; prototype !== null; prototype = Object.getPrototypeOf(prototype)) {
        const type = this.#byPrototype.get(prototype) ??
          (isForeign ? this.#byPrototype.get(ourOwn(prototype)) : undefined);
        if (type !== undefined) return type;
      }
    }
    for (const type of this.#byTest) if (type.test!(value)) return type;
  }

  write(encoder: Encoder, value: unknown, at: number, depth: number): number {
    const type = this.packs ? this.forValue(value) : undefined;
    return type === undefined ? -1 : writeExtension(encoder, type, value, at, depth + 1);
  }
}

/** For the prototype of a built-in class of another realm, the same one of ours. */
function ourOwn(prototype: object): unknown {
  const type: unknown = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  if (typeof type !== "function" || !/\{\s*\[native code\]\s*\}$/.test(`${type}`)) return undefined;
  return Reflect.get(globalThis, type.name)?.prototype;
}

/** The same types and one more. */
export function withType<T>({ all }: Types, definition: ExtensionType<T>): Types {
  const type = Object.freeze({ ...definition }) as ExtensionType;
  checkExtensionType(type.type);
  const fault = faultOf(type, all);
  if (fault) throw new TypeError(`Cannot register extension type ${type.type}: ${fault}`);
  return new TypeTable([...all, type]);
}

/** Whether a type number is registered, or a class or one of its ancestors. */
export function hasType({ all }: Types, key: number | Class): boolean {
  return all.some((type) =>
    typeof key === "number"
      ? type.type === key
      : type.class !== undefined && (type.class === key || key.prototype instanceof type.class)
  );
}

function faultOf(type: ExtensionType, others: readonly ExtensionType[]): string | undefined {
  if (!type.pack && !type.unpack) return "give pack, unpack or both";
  for (const name of ["pack", "unpack", "test", "class"] as const) {
    if (type[name] && typeof type[name] !== "function") return `${name} must be a function`;
  }
  if (type.unpack && others.some((other) => other.unpack && other.type === type.type)) {
    return "that number is already registered";
  }
  if (!type.pack) return undefined;
  if (!type.class && !type.test) return "pack needs a class or a test";
  if (type.class && !type.class.prototype) return "class has no instances; give it as test";
  if (type.class && others.some((other) => other.pack && other.class === type.class)) {
    return `${type.class.name} is already registered`;
  }
  if ([String, Number, Boolean].some((box) => box === type.class) || wantsScalars(type)) {
    return "strings, numbers, booleans and null always pack as themselves; wrap yours in a class";
  }
}

/** Whether a test takes values that it will never be shown, and none of those that it will. */
function wantsScalars(type: ExtensionType): boolean {
  const accepts = (value: unknown) => takes(type, value);
  return [null, true, false, "", "a", 0, 1, 0.5, NaN].some(accepts) &&
    ![{}, [], new Set(), new Date(0), new Uint8Array(1), accepts, Symbol(), 0n, 1n].some(accepts);
}

function takes(type: ExtensionType, sample: unknown): boolean {
  try {
    return Boolean(type.test?.(sample));
  } catch {
    return false;
  }
}
