/** Weak references, or stand-ins that never let go where the runtime's cannot be used. */

import { isWorkerd } from "../../../rpc/transport/internal.ts";

export interface Weak<T> {
  deref(): T | undefined;
}

export function weakRef<T extends object>(target: T): Weak<T> {
  return typeof WeakRef === "function" ? new WeakRef(target) : { deref: () => target };
}

interface RegistryClass {
  new <T>(onCollected: (value: T) => void): { register(target: object, value: T): void };
}

/**
 * workerd runs finalizers outside any request. A write that one begins never completes, and all
 * later writes on that link would wait behind it.
 */
export const Registry: RegistryClass = (!isWorkerd && globalThis.FinalizationRegistry) || class {
  register(): void {}
};
