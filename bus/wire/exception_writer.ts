/** Packs an error under a name that the peer can rebuild, with as much of it as the peer can read. */

import { closeExt, messageOf, openExt } from "../../codec/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import { backtraceOf, detailsOf } from "./exceptions.ts";
import type { Dialect } from "./greeting.ts";
import { CLASS, EXCEPTION } from "./messages.ts";

const MAX_CAUSES = 8;

export class ExceptionWriter {
  /** Set while an Error message is packed. */
  isRaising = false;
  /** The errors around the value being packed. */
  readonly around: Error[] = [];
  readonly #channel: BusChannel;

  constructor(channel: BusChannel) {
    this.#channel = channel;
  }

  write(error: Error, { isPackbus, exact }: Dialect, at: number, depth: number): number {
    const { endpoint, rubyClasses, writer: { encoder }, messages: { values } } = this.#channel;
    const { errors, sendStacks } = endpoint.settings;
    let name = errors.nameOf(error);
    if (!isPackbus && !rubyClasses.canRebuild(name, this.isRaising)) {
      // Ruby raises a bare class outside its read loop, and the message is then the class's name.
      if (this.isRaising && error.message === name && rubyClasses.canResolve(name)) {
        return values.text(CLASS, name, at);
      }
      name = "RuntimeError";
    }
    encoder.checkDepth(depth);
    let end = openExt(encoder, at);
    for (const field of [name, messageOf(error), backtraceOf(error, sendStacks)]) {
      end = encoder.value(field, end, depth);
    }
    if (!isPackbus) return closeExt(encoder, EXCEPTION, at, end);
    const { around } = this;
    // An error inside itself, or deep in a chain, goes with its code alone.
    const isLast = around.length >= MAX_CAUSES || around.includes(error);
    const details = detailsOf(error, exact).filter(([key]) => !isLast || key === "code");
    around.push(error);
    try {
      encoder.ensure(end, 0);
      end = encoder.mapHeader(details.length, end);
      for (const [key, field] of details) {
        end = values.orText(
          field,
          encoder.value(key.toWellFormed(), end, depth),
          depth + 1,
          key === "cause",
        );
      }
    } finally {
      around.pop();
    }
    return closeExt(encoder, EXCEPTION, at, end);
  }
}
