/** How Ruby's async-bus differs from packbus, and what it must not be sent, since it would die. */

import { closeExt, isDate, isMap } from "../../codec/internal.ts";
import { Ext, Timestamp } from "../../codec/mod.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import type { BusIncomingCall } from "../core/calls/incoming_call.ts";
import type { BusChannel } from "../core/channel.ts";
import type { Dialect } from "../core/dialect.ts";
import { handleOf } from "../core/references/proxy.ts";
import { openException } from "../core/values/exception_writer.ts";
import type { ValueWriter } from "../core/values/value_writer.ts";
import { writeText } from "../wire/message_writer.ts";
import { CLASS, ERROR, EXCEPTION, type Message } from "../wire/messages.ts";
import { KnownClasses } from "./ruby_class.ts";

const NO_FEATURES: ReadonlySet<string> = new Set();

/** The reason for refusing a value, which ends with what to do about it. */
export function unreadable(advice: string): string {
  return `the peer is not packbus and could not read it, ${advice}`;
}

export class RubyDialect implements Dialect {
  readonly features = NO_FEATURES;
  readonly exact = false;
  /** Its unpacker has a stack of 128. */
  readonly maxDepth = 120;
  /** It logs a count as a stray message. */
  readonly countsReleases = false;
  readonly cancelsCalls = false;
  readonly marksOwners = false;
  /** It may yield from several tasks at once. */
  readonly overlapsYields = true;
  readonly ownSend = "send";
  readonly classes: KnownClasses;
  readonly #channel: BusChannel;

  constructor(channel: BusChannel) {
    this.#channel = channel;
    this.classes = new KnownClasses([...channel.endpoint.settings.options.rubyClasses ?? []]);
  }

  objectionTo(value: object, writer: ValueWriter): string | undefined {
    let advice: string | undefined;
    if (isDate(value) || value instanceof Timestamp) advice = "so send a number or a string";
    else if (value instanceof Ext) advice = "unless both ends register its type";
    else if (isMap(value) && this.hasReferenceKeys(value)) advice = "as its keys hold references";
    if (advice === undefined) return undefined;
    // The peer may yet turn out to be packbus.
    writer.requireDialect();
    return unreadable(advice);
  }

  /** Ruby would ask such a key's proxy for its hash from inside its read loop, and hang. */
  hasReferenceKeys(map: Map<unknown, unknown>): boolean {
    return this.#holdsReference([...map.keys()], 0);
  }

  #holdsReference(key: unknown, depth: number): boolean {
    if (typeof key !== "object" || key === null) return typeof key === "function";
    const { writer, endpoint } = this.#channel;
    writer.encoder.checkDepth(depth);
    if (handleOf(key) || endpoint.settings.referenceTypeOf(key) >= 0) return true;
    if (ArrayBuffer.isView(key)) return false;
    const parts = isMap(key) ? [...key] : Object.values(key);
    return parts.some((part) => this.#holdsReference(part, depth + 1));
  }

  /** It has no details, and a class that Ruby can rebuild. */
  writeError(writer: ValueWriter, error: Error, at: number, depth: number): number {
    const isRaising = writer.answerType === ERROR;
    let name = this.#channel.endpoint.settings.errors.nameOf(error);
    if (!this.classes.canRebuild(name, isRaising)) {
      // Ruby raises a bare class outside its read loop, and the message is then the class's name.
      if (isRaising && error.message === name && this.classes.canResolve(name)) {
        return writeText(writer.encoder, CLASS, name, at);
      }
      name = "RuntimeError";
    }
    return closeExt(writer.encoder, EXCEPTION, at, openException(writer, name, error, at, depth));
  }

  sawError(name: string, { type, id }: Message): void {
    this.classes.learn(name, type === ERROR, this.#channel.incoming.get(id) !== undefined);
  }

  /** Ruby says nothing when it breaks out of a block, so the oldest such call makes way. */
  makeRoom(): void {
    let oldest: BusIncomingCall | undefined;
    for (const call of this.#channel.admission.runningCalls as readonly BusIncomingCall[]) {
      const isOlder = oldest === undefined || call.message.id < oldest.message.id;
      if (isOlder && call.yielding?.isWaiting) oldest = call;
    }
    oldest?.cancel(new LimitError("Cannot yield: maxCallsInProgress calls are open"), false);
  }
}

const firstReleases = new WeakSet<Dialect>();

/** Packbus 0.1 lacks the features, the name of an object's own `send`, and keywords of any kind. */
export function firstReleaseDialect(usual: Dialect): Dialect {
  const dialect = { ...usual, ownSend: "send" };
  firstReleases.add(dialect);
  return dialect;
}

/** Whether a peer can take keywords whose keys are these. */
export function takesKeywords(dialect: Dialect, keywords: Map<unknown, unknown>): boolean {
  if (dialect instanceof RubyDialect) return !dialect.hasReferenceKeys(keywords);
  return !firstReleases.has(dialect);
}
