/** Stands in for the parts of `@std/assert` that we use, where JSR is out of reach. */

import nodeAssert from "node:assert";

type ErrorClass<E> = abstract new (...args: never[]) => E;

export function assert(expression: unknown, message = ""): asserts expression {
  nodeAssert.ok(expression, message || "Expected a truthy value");
}

export function assertEquals<T>(actual: T, expected: T, message?: string): void {
  nodeAssert.deepStrictEqual(actual, expected, ...described(message));
}

export function assertStrictEquals<T>(
  actual: unknown,
  expected: T,
  message?: string,
): asserts actual is T {
  nodeAssert.strictEqual(actual, expected, ...described(message));
}

export function assertMatch(actual: string, expected: RegExp, message?: string): void {
  nodeAssert.match(actual, expected, ...described(message));
}

export function assertStringIncludes(actual: string, expected: string, message?: string): void {
  assert(actual.includes(expected), message ?? `Expected "${actual}" to include "${expected}"`);
}

export function assertInstanceOf<T>(
  actual: unknown,
  expected: ErrorClass<T>,
  message?: string,
): asserts actual is T {
  if (actual instanceof expected) return;
  throw new Error(message ?? `Expected ${expected.name}, got ${Deno.inspect(actual)}`);
}

export function assertThrows<E extends Error = Error>(
  fn: () => unknown,
  errorClass: ErrorClass<E>,
  messageIncludes = "",
): E {
  try {
    fn();
  } catch (error) {
    return checked(error, errorClass, messageIncludes);
  }
  nodeAssert.fail("Expected the function to throw");
}

export function assertRejects<E extends Error = Error>(
  fn: () => PromiseLike<unknown>,
  errorClass: ErrorClass<E>,
  messageIncludes = "",
): Promise<E> {
  // Called outside the chain: as in the real one, a synchronous throw fails the assertion.
  return Promise.resolve(fn()).then(
    () => nodeAssert.fail("Expected the promise to reject"),
    (error) => checked(error, errorClass, messageIncludes),
  );
}

function checked<E extends Error>(error: unknown, errorClass: ErrorClass<E>, text: string): E {
  assertInstanceOf(error, errorClass);
  assertStringIncludes(error.message, text);
  return error;
}

function described(message: string | undefined): [] | [string] {
  return message === undefined ? [] : [message];
}
