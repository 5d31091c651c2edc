/** Errors as MessagePack-RPC carries them: in the `error` and `result` of a response. */

import { lenientText, messageOf } from "../codec/internal.ts";
import * as errors from "./core/mod.ts";

const SYSTEM_ERRORS = new Map(
  Object.values(errors).filter((kind): kind is typeof errors.RpcError => Boolean(Object(kind).code))
    .map((kind) => [kind.code, kind]),
);

/** Never the stack. A coded error takes the form that Ruby's client reads. */
export function toWire(thrown: unknown): [error: unknown, result: unknown] {
  if (thrown instanceof errors.RpcError && thrown.code !== "") {
    return [thrown.code, [thrown.message, ...thrown.data]];
  }
  return [messageOf(thrown), null];
}

/** Makes a readable error of whatever a peer sent, and keeps that as `raw`. */
export function fromWire(raw: unknown, result: unknown, method: string): errors.RpcError {
  const code = lenientText(raw);
  if (code !== undefined && Array.isArray(result)) {
    const message = lenientText(result[0]);
    const data = message === undefined ? result : result.slice(1);
    return new (classOf(code))(message ?? code, { code, data, raw });
  }
  if (raw === 1) return new errors.NoMethodError(`The peer has no method ${method}`, { raw });
  if (raw === 2) return new errors.ArgumentError(`Wrong arguments for ${method}`, { raw });
  return new errors.RuntimeError(code ?? readable(raw), { raw });
}

/** The nearest class that we know on the code's path. */
function classOf(code: string): typeof errors.RpcError {
  if (!code.startsWith(".")) return errors.RemoteError;
  const path = code.split(".", 3);
  return SYSTEM_ERRORS.get(path.join(".")) ?? SYSTEM_ERRORS.get(`.${path[1]}`) ?? errors.RpcError;
}

/** Neovim sends `[kind, message]`, and others a map with a message. */
function readable(raw: unknown): string {
  const candidates = Array.isArray(raw)
    ? raw.slice(0, 2).reverse()
    : raw instanceof Map
    ? [raw.get("message")]
    : [Object(raw).message, Object(raw).msg, Object(raw).error];
  for (const candidate of candidates) {
    const text = lenientText(candidate);
    if (text !== undefined) return text;
  }
  const plain = (_: string, value: unknown) =>
    typeof value === "bigint"
      ? `${value}`
      : value instanceof Map
      ? [...value]
      : lenientText(value) ?? value;
  try {
    return `The peer answered with the error ${JSON.stringify(raw, plain).slice(0, 500)}`;
  } catch {
    return "The peer answered with an error that has no text";
  }
}
