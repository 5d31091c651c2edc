/** Checks a handler's arguments against schemas, from any library that follows Standard Schema. */

import { quote } from "../../codec/internal.ts";
import { ArgumentError, type ArgumentIssue } from "./errors.ts";
import { type IncomingCall, running, validators } from "./incoming_call.ts";
import { adoptIssues } from "./issues.ts";
import { isThenable, type Method } from "./methods.ts";

/** The most issues that a caller hears of, and the most of them in the error's message. */
const MAX_ISSUES = 100;
const SHOWN_ISSUES = 3;
/** A validator's message may repeat the value, which is of any size. */
const MAX_TEXT = 1000;

/** A schema of zod, valibot, ArkType or any other library that follows Standard Schema 1. */
export interface StandardSchema {
  /** What the standard asks of a schema. */
  readonly "~standard": {
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly input: unknown; readonly output: unknown } | undefined;
  };
}

/** What each of these schemas takes, or what it gives. */
export type SchemaValues<
  Schemas extends readonly StandardSchema[],
  Side extends "input" | "output",
> = {
  -readonly [Index in keyof Schemas]: NonNullable<Schemas[Index]["~standard"]["types"]>[Side];
};

/** The same list, where the last values may be left out if they may be `undefined`. */
export type OptionalTail<List extends unknown[]> = List extends [...infer Head, infer Last]
  ? undefined extends Last ? [...OptionalTail<Head>, Last?] : List
  : List;

interface Verdict {
  readonly value?: unknown;
  readonly issues?: readonly { message: string; path?: readonly unknown[] }[];
}

/**
 * Makes a handler that runs only with arguments that fit `schemas`, one for each, and that gets
 * the parsed values. Otherwise the caller gets an `ArgumentError` with `issues`. So does one that
 * gives more arguments than there are schemas.
 *
 * ```ts ignore
 * const handlers = { double: validated([z.number()], (n) => n * 2) };
 * ```
 */
export function validated<const Schemas extends readonly StandardSchema[], Result, This = unknown>(
  schemas: Schemas,
  handler: (this: This, ...params: SchemaValues<Schemas, "output">) => Result,
): (
  this: This,
  ...params: OptionalTail<SchemaValues<Schemas, "input">>
) => Result | Promise<Awaited<Result>>;
/** On the bus, the handler may declare one more parameter, for a block or a callback. */
export function validated<
  const Schemas extends readonly StandardSchema[],
  Block extends ((...args: never[]) => unknown) | undefined,
  Result,
  This = unknown,
>(
  schemas: Schemas,
  handler: (this: This, ...params: [...SchemaValues<Schemas, "output">, Block]) => Result,
): (
  this: This,
  ...params:
    | [...SchemaValues<Schemas, "input">, Block]
    | OptionalTail<SchemaValues<Schemas, "input">>
) => Result | Promise<Awaited<Result>>;
export function validated(
  schemas: readonly StandardSchema[],
  handler: (...params: never) => unknown,
): Method {
  const isSchema = (schema: StandardSchema) =>
    typeof schema?.["~standard"]?.validate === "function";
  if (!Array.isArray(schemas) || !schemas.every(isSchema) || typeof handler !== "function") {
    throw new TypeError("Cannot validate: give an array of Standard Schemas, and then a function");
  }
  const count = schemas.length;
  const takesBlock = handler.length > count;

  function checked(this: unknown, ...params: unknown[]): unknown {
    const { call } = running;
    const last = params.at(-1);
    const hasBlock = call?.isBlock(last) ||
      (takesBlock && params.length > count && typeof last === "function");
    if (hasBlock) params.pop();
    if (params.length > count) {
      throw refusal([{
        message: `Expected at most ${count}, got ${params.length}`,
        path: [count],
      }]);
    }
    const run = (verdicts: unknown[]) => {
      const values = parsedValues(verdicts as Verdict[]);
      if (hasBlock && takesBlock) values.push(last);
      call?.accept();
      return Reflect.apply(handler, this, values);
    };
    const verdicts = verdictsOn(params, schemas);
    if (!verdicts.some(isThenable)) return run(verdicts);
    return Promise.all(verdicts).then((ready) => resume(call, () => run(ready)));
  }
  validators.add(checked);
  // The bus tells a generator method by this, and gives it no block as an argument.
  const tag = Reflect.get(handler, Symbol.toStringTag);
  return Object.defineProperty(checked, Symbol.toStringTag, { value: tag });
}

function verdictsOn(params: unknown[], schemas: readonly StandardSchema[]): unknown[] {
  const verdicts: unknown[] = [];
  try {
    schemas.forEach((schema, index) => verdicts.push(schema["~standard"].validate(params[index])));
  } catch (error) {
    // An earlier schema may still reject, and nobody would hear it.
    Promise.allSettled(verdicts);
    throw error;
  }
  return verdicts;
}

function parsedValues(verdicts: Verdict[]): unknown[] {
  if (verdicts.every(({ issues }) => !issues)) return verdicts.map(({ value }) => value);
  throw refusal(
    verdicts.flatMap(({ issues = [] }, index) =>
      issues.slice(0, MAX_ISSUES).map(({ message, path = [] }) => ({
        message: String(message).slice(0, MAX_TEXT),
        path: [index, ...Array.from(path, keyOf)],
      }))
    ).slice(0, MAX_ISSUES),
  );
}

/** A step of a path may be wrapped, along with the value, which must not go back. */
function keyOf(step: unknown): string | number {
  const key = typeof step === "object" && step !== null ? (step as { key: unknown }).key : step;
  if (typeof key === "number") return key;
  return Object(key) === key ? "?" : String(key).slice(0, MAX_TEXT);
}

function refusal(issues: ArgumentIssue[]): ArgumentError {
  const shown = issues.slice(0, SHOWN_ISSUES).map(({ message, path: [index, ...keys] }) =>
    `argument ${index}${keys.length > 0 ? ` at ${quote(keys.join("."))}` : ""}: ${message}`
  );
  if (issues.length > SHOWN_ISSUES) shown.push("and more");
  const error = new ArgumentError(`Cannot use ${shown.join("; ")}`, { data: [issues] });
  return adoptIssues(error, issues);
}

/** Runs a handler that had to wait as if it had not, so that `currentCall` still answers. */
function resume(call: IncomingCall | undefined, action: () => unknown): unknown {
  const result = call === undefined ? action() : call.enter(action);
  const generator = result as Generator & { [Symbol.toStringTag]?: string } | undefined;
  // A generator's body begins only at its first step.
  if (call !== undefined && generator?.[Symbol.toStringTag]?.endsWith("Generator")) {
    const { next } = generator;
    generator.next = () => call.enter(() => (generator.next = next).call(generator));
  }
  return result;
}
