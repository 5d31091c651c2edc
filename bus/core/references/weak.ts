/** Weak references, or stand-ins that never let go where the runtime has none, as an older workerd. */

export interface Weak<T> {
  deref(): T | undefined;
}

export function weakRef<T extends object>(target: T): Weak<T> {
  return typeof WeakRef === "function" ? new WeakRef(target) : { deref: () => target };
}

interface RegistryClass {
  new <T>(onCollected: (value: T) => void): { register(target: object, value: T): void };
}

export const Registry: RegistryClass = globalThis.FinalizationRegistry ?? class {
  register(): void {}
};
