/** What the runtime offers for text. It changes only the speed, never a result. */

type Versions = { node?: string; deno?: string };
const { Buffer, process } = globalThis as {
  Buffer?: { prototype: Record<string, unknown> };
  process?: { versions?: Versions };
};

export type Method<Result> = (this: Uint8Array, ...args: (string | number)[]) => Result;

/** A method of Node's `Buffer`. These are undocumented, so each must prove itself on plain bytes. */
export function bufferMethod<Result>(
  name: string,
  expected: Result,
  ...args: (string | number)[]
): Method<Result> | undefined {
  try {
    const method = Buffer!.prototype[name] as Method<Result>;
    if (method.apply(Uint8Array.of(0, 0, 0, 0, 65, 66).subarray(2), args) === expected) {
      return method;
    }
  } catch { /* The standard ways serve. */ }
}

export const isDeno: boolean = process?.versions?.deno !== undefined;

/** Before Node 25, its UTF-8 routines are slower than a loop for all but ASCII. */
export const isOldNode: boolean = !isDeno && parseInt(`${process?.versions?.node}`) < 25;
