/** Streams, generators, loops and blocks: all that sends more than one value for a call. */

import { isPlain, kindOf, PackFault } from "../../codec/internal.ts";
import { NEEDS_WEB_SOCKET } from "../../rpc/core/internal.ts";
import type { BusIncomingCall } from "../core/calls/incoming_call.ts";
import type { Feature, Read, Receive } from "../core/feature.ts";
import { handleOf } from "../core/references/proxy.ts";
import type { ValueKind } from "../core/values/kinds.ts";
import { writeId } from "../wire/message_writer.ts";
import * as wire from "../wire/messages.ts";
import { Enumerator, LentSink } from "./by_reference.ts";
import { Consumer } from "./consumer.ts";
import {
  discardStream,
  isBuiltInIterator,
  isLazy,
  isLocked,
  sourceOf,
  streamTypeOf,
} from "./local.ts";
import { loopOver } from "./loop.ts";
import { FEATURE_NAME, maxStreamsOf, Streams } from "./streams.ts";
import { Yielder } from "./yielder.ts";

const ENUMERATOR_KIND: ValueKind<Enumerator> = {
  isMarked: true,
  is: (value) => value instanceof Enumerator,
  write: (writer, enumerator, at, depth) => writer.export(wire.ITERABLE, enumerator, at, depth),
};

const STREAM_KIND: ValueKind<object> = {
  is: (value) => typeof value === "object" && (streamTypeOf(value) >= 0 || isLazy(value)),
  claimsPlain: (object) => Symbol.asyncIterator in object && isLazy(object),
  abandon: discardStream,
  // A further attempt would get only what the first has left unread.
  delayed: (_stream, call) => call.sendOnlyOnce(),

  write(writer, value, at, depth): number {
    // Without exact values, a plain object that has fields is data.
    const hasFields = isPlain(value) && Object.keys(value).length > 0;
    if (hasFields && !writer.requireDialect().exact) return -1;
    // An HTTP client's error holds its sockets, which are not the peer's to read or write.
    if (writer.errorsAround.length > 0) throw new PackFault(kindOf(value), "it is inside an error");
    if (isLocked(value)) {
      const reason = "it is locked, by a reader, a writer or an earlier sending";
      throw new PackFault(kindOf(value), reason);
    }
    const { isRequest } = writer.channel.link;
    // A reference would end with its request, so there any iterable goes as a stream.
    const type = Math.max(streamTypeOf(value), isRequest ? wire.READABLE : -1);
    if (isRequest && type === wire.WRITABLE) throw new PackFault(kindOf(value), NEEDS_WEB_SOCKET);
    if (type >= 0 && writer.requireDialect().features.has(FEATURE_NAME)) {
      const offer = writer.channel.stateOf(Streams).offer(value, type);
      writer.lend(offer);
      return writeId(writer.encoder, type, offer.id, at);
    }
    return type === wire.WRITABLE
      ? writer.export(wire.FIRST_REFERENCE, new LentSink(value), at, depth)
      : writer.export(wire.ITERABLE, new Enumerator(value), at, depth);
  },
};

const readStream: Read = (reader, type, _size, depth) =>
  reader.addHold(reader.channel.stateOf(Streams).take(type, reader.id(depth))).stream;

const receive: Receive = (channel, message, size) =>
  channel.stateOf(Streams).receive(message, size);

const receiveItem: Receive = (channel, message, size) => {
  if (message.id > 0) channel.sentCall(message.id)?.partOf(Consumer)?.expectItems();
  return receive(channel, message, size);
};

/** A generator runs against the caller's block or loop. With neither, it goes by reference. */
function adopt(call: BusIncomingCall, result: unknown): unknown {
  const yielder = call.yielding as Yielder | undefined;
  const { exact } = call.channel.dialect;
  const isObject = typeof result === "object" && result !== null;
  if (!isObject || !(isLazy(result) || (exact && isBuiltInIterator(result)))) {
    return yielder ? yielder.adopt(result) : result;
  }
  const isStream = exact && streamTypeOf(result) >= 0;
  if (yielder) return yielder.drive(sourceOf(result), isStream);
  const goesAsItIs = isStream || call.channel.link.isRequest || handleOf(result);
  return goesAsItIs ? result : new Enumerator(result);
}

export const STREAMS: Feature = {
  name: FEATURE_NAME,
  kinds: [ENUMERATOR_KIND, STREAM_KIND],
  readers: {
    [wire.ITERABLE]: (reader, type, _size, depth) => reader.reference(type, depth),
    [wire.READABLE]: readStream,
    [wire.WRITABLE]: readStream,
  },
  messages: {
    [wire.ITEM]: receiveItem,
    [wire.CREDIT]: receive,
    [wire.END]: receive,
    [wire.FAIL]: receive,
    [wire.CANCEL]: receive,
  },
  checkOptions: maxStreamsOf,
  iterate: loopOver,
  adopt,

  outgoing(call): void {
    const { endpoint, block } = call;
    if (block !== undefined) return void call.addPart(new Consumer(call));
    // A loop that begins in this step would have to wait for the greeting, so the call cannot go yet.
    if (endpoint.channel?.isPeerKnown === false) endpoint.deferPacking();
  },

  incoming(call): void {
    if (call.message.flags & wire.BLOCK) call.yielding = call.addPart(new Yielder(call));
  },
};
