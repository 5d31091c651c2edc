/** An AbortSignal as a value: the peer's copy aborts when the original does. */

import { closeExt, openExt } from "../../codec/internal.ts";
import type { BusOutgoingCall } from "../core/calls/outgoing_call.ts";
import type { Feature, Read } from "../core/feature.ts";
import type { ValueKind } from "../core/values/kinds.ts";
import { tagOf } from "../core/values/value_writer.ts";
import { ABORT, SIGNAL } from "../wire/messages.ts";
import { Signals } from "./signals.ts";

/** A signal that has aborted takes the heap of this many values. */
const ABORTED_COST = 50;

const SIGNAL_KIND: ValueKind<AbortSignal> = {
  is: (value) => tagOf(value) === "AbortSignal",

  write(writer, signal, at, depth): number {
    const { encoder, channel } = writer;
    if (!writer.requireDialect().exact) {
      const reason = 'it needs values: "exact" at one of two packbus ends';
      return encoder.refuse(signal, at, depth, reason);
    }
    const signals = channel.stateOf(Signals);
    const id = signals.offer(signal);
    let end = encoder.number(id, openExt(encoder, at));
    if (signal.aborted) {
      end = writer.valueOrText(signal.reason, end, depth + 1);
    } else {
      const follower = signals.offered(id);
      writer.lend({ type: SIGNAL, id, claim: () => follower });
      if (channel.link.isRequest && writer.call) giveUpOn(signal, writer.call);
    }
    return closeExt(encoder, SIGNAL, at, end);
  },
};

/** A request that has gone cannot tell of an abort, except by ending. */
function giveUpOn(signal: AbortSignal, call: BusOutgoingCall): void {
  const giveUp = () => call.reject(signal.reason);
  signal.addEventListener("abort", giveUp);
  call.keepAlive({ release: () => signal.removeEventListener("abort", giveUp) });
}

const readSignal: Read = (reader, _type, _size, depth) => {
  const id = reader.count(depth);
  if (!reader.hasMore) {
    return reader.message.fault ? null : reader.channel.stateOf(Signals).take(id);
  }
  reader.charge(ABORTED_COST);
  return AbortSignal.abort(reader.decoder.value(depth));
};

export const SIGNALS: Feature = {
  needsExact: true,
  kinds: [SIGNAL_KIND],
  readers: { [SIGNAL]: readSignal },
  messages: { [ABORT]: (channel, message) => channel.stateOf(Signals).receive(message) },
};
