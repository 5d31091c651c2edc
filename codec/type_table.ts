import { checkExtensionType } from "./ext.ts";
import type { ExtensionType } from "./extension_type.ts";

/** A set of extension types. It never changes, so packers and unpackers can share one. */
export class TypeTable {
  readonly types: readonly ExtensionType[];
  /** Whether any type packs, and whether one might claim a plain object or an array. */
  readonly packs: boolean;
  readonly claimsPlain: boolean;
  readonly #byNumber = new Map<number, ExtensionType>();
  readonly #byPrototype = new Map<unknown, ExtensionType>();
  readonly #byTest: ExtensionType[] = [];

  constructor(types: readonly ExtensionType[]) {
    this.types = types;
    for (const type of types) {
      if (type.unpack) this.#byNumber.set(type.type, type);
      if (type.pack && type.class) this.#byPrototype.set(type.class.prototype, type);
      if (type.pack && type.test) this.#byTest.push(type);
    }
    this.packs = this.#byPrototype.size + this.#byTest.length > 0;
    this.claimsPlain = this.#byTest.length > 0 || this.#byPrototype.has(Object.prototype) ||
      this.#byPrototype.has(Array.prototype);
  }

  with<T>(definition: ExtensionType<T>): TypeTable {
    const type = Object.freeze({ ...definition }) as ExtensionType;
    checkExtensionType(type.type);
    const fault = this.#faultOf(type);
    if (fault) throw new TypeError(`Cannot register extension type ${type.type}: ${fault}`);
    return new TypeTable(Object.freeze([...this.types, type]));
  }

  #faultOf(type: ExtensionType): string | undefined {
    if (!type.pack && !type.unpack) return "give pack, unpack or both";
    if (type.pack && !type.class && !type.test) return "pack needs a class or a test";
    if (type.unpack && this.#byNumber.has(type.type)) return "that number is already registered";
    if (type.pack && type.class && this.#byPrototype.has(type.class.prototype)) {
      return `${type.class.name} is already registered`;
    }
  }

  has(key: number | (abstract new (...args: never[]) => unknown)): boolean {
    return this.types.some((type) =>
      typeof key === "number"
        ? type.type === key
        : type.class !== undefined && (type.class === key || key.prototype instanceof type.class)
    );
  }

  forNumber(type: number): ExtensionType | undefined {
    return this.#byNumber.get(type);
  }

  forValue(value: unknown): ExtensionType | undefined {
    if (this.#byPrototype.size > 0) {
      let prototype = Object.getPrototypeOf(value);
      for (; prototype !== null; prototype = Object.getPrototypeOf(prototype)) {
        const type = this.#byPrototype.get(prototype);
        if (type !== undefined) return type;
      }
    }
    for (const type of this.#byTest) if (type.test!(value)) return type;
  }
}

export const NO_TYPES: TypeTable = new TypeTable(Object.freeze([]));
