/** Errors as MessagePack-RPC carries them: in the `error` and `result` of a response. */

import { lenientText, messageOf } from "../codec/internal.ts";
import { adoptIssues, CODED_ERRORS } from "./core/internal.ts";
import { ArgumentError, NoMethodError, RemoteError, RpcError, RuntimeError } from "./core/mod.ts";

const SYSTEM_ERRORS = new Map(CODED_ERRORS.map((kind) => [kind.code, kind]));

/** Never the stack. Unless it must be `textual`, a coded error takes the form that Ruby reads. */
export function toWire(thrown: unknown, textual: boolean): [error: string, result: unknown] {
  const { code, name, data, constructor } = Object(thrown);
  // By its shape, since it may come from another realm's copy of this module.
  const isOurs = typeof constructor?.code === "string" && Array.isArray(data);
  if (isOurs && !textual && isText(code)) return [code, [messageOf(thrown), ...data]];
  // Go and pynvim take an empty error for success.
  return [[messageOf(thrown), code, name].find(isText) ?? "Error", null];
}

function isText(value: unknown): value is string {
  return typeof value === "string" && value !== "";
}

/** Makes a readable error of whatever a peer sent, and keeps that as `raw`. */
export function fromWire(raw: unknown, result: unknown, method: string): RpcError {
  const code = lenientText(raw);
  if (code !== undefined && Array.isArray(result)) {
    const message = lenientText(result[0]);
    const data = message === undefined ? result : result.slice(1);
    return adoptIssues(new (classOf(code))(message ?? code, { code, data, raw }), data[0]);
  }
  if (raw === 1) return new NoMethodError(`The peer has no method ${method}`, { raw });
  if (raw === 2) return new ArgumentError(`Wrong arguments for ${method}`, { raw });
  return new RuntimeError(code ?? readable(raw), { raw });
}

/** The nearest class that we know on the code's path. */
function classOf(code: string): typeof RpcError {
  if (!code.startsWith(".")) return RemoteError;
  const path = code.split(".", 3);
  return SYSTEM_ERRORS.get(path.join(".")) ?? SYSTEM_ERRORS.get(`.${path[1]}`) ?? RpcError;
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
