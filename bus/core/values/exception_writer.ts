/** Packs an error under a name that the peer can rebuild, with as much of it as the peer can read. */

import { closeExt, messageOf, openExt } from "../../../codec/internal.ts";
import { EXCEPTION } from "../../wire/messages.ts";
import { backtraceOf, detailsOf } from "./exceptions.ts";
import type { ValueWriter } from "./value_writer.ts";

const MAX_CAUSES = 8;

export function writeError(writer: ValueWriter, error: Error, at: number, depth: number): number {
  const dialect = writer.requireDialect();
  if (dialect.writeError) return dialect.writeError(writer, error, at, depth);
  const { encoder, channel, errorsAround } = writer;
  let end = openException(writer, channel.endpoint.settings.errors.nameOf(error), error, at, depth);
  // An error inside itself, or deep in a chain, goes with its code alone.
  const isLast = errorsAround.length >= MAX_CAUSES || errorsAround.includes(error);
  const details = detailsOf(error, dialect.exact).filter(([key]) => !isLast || key === "code");
  errorsAround.push(error);
  try {
    encoder.ensure(end, 0);
    end = encoder.mapHeader(details.length, end);
    for (const [key, field] of details) {
      end = encoder.value(key.toWellFormed(), end, depth);
      end = writer.valueOrText(field, end, depth + 1, key === "cause");
    }
  } finally {
    errorsAround.pop();
  }
  return closeExt(encoder, EXCEPTION, at, end);
}

/** Starts an Exception with the three fields that every peer reads. */
export function openException(
  { encoder, channel }: ValueWriter,
  name: string,
  error: Error,
  at: number,
  depth: number,
): number {
  encoder.checkDepth(depth);
  const backtrace = backtraceOf(error, channel.endpoint.settings.sendStacks);
  let end = openExt(encoder, at);
  for (const field of [name, messageOf(error), backtrace]) end = encoder.value(field, end, depth);
  return end;
}
