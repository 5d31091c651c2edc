/** Between threads and frames: buffers that are moved, shared memory, and the platform's objects. */

import { closeExt, isArrayBuffer, kindOf, openExt, PackFault } from "../../codec/internal.ts";
import { MalformedMessageError } from "../../rpc/core/mod.ts";
import { isDeno, nodeProcess } from "../../rpc/transport/internal.ts";
import type { Feature, Read } from "../core/feature.ts";
import { isRegistered, type ValueKind } from "../core/values/kinds.ts";
import { tagOf, type ValueWriter } from "../core/values/value_writer.ts";
import { ATTACHED, ITEM } from "../wire/messages.ts";
import {
  builtInName,
  isMovable,
  isNodeBuffer,
  isPlatformObject,
  marks,
  movableOf,
  needsTransfer,
} from "./marks.ts";
import { type Attachment, Attachments } from "./parcel.ts";

export { transfer } from "./marks.ts";

const NAME = "transfer";

/** From this size it is quicker to move a copy of a buffer than to pack it. */
const LARGE = 16 << 10;

type Binary = ArrayBuffer | ArrayBufferView;

const isMarked = (value: object) => marks?.has(movableOf(value)) === true;
const isShared = (value: object) =>
  tagOf((value as ArrayBufferView).buffer ?? value) === "SharedArrayBuffer";

/** Node 20 has no `detached`, and would move such a buffer as an empty one. */
function isDetached(buffer: ArrayBuffer): boolean {
  try {
    buffer.slice(0, 0);
    return false;
  } catch {
    return true;
  }
}

function canAttach(writer: ValueWriter): boolean {
  const { link } = writer.channel;
  return link.post !== undefined && writer.requireDialect().features.has(NAME) &&
    link.takesParcels!();
}

/** A Buffer's own `slice` makes no copy. */
function copyOf(value: object): object {
  if (isArrayBuffer(value)) return value.slice(0);
  return "BYTES_PER_ELEMENT" in value
    ? Uint8Array.prototype.slice.call(value)
    : structuredClone(value);
}

/** A stream's credit and the cap on kept results count only what is packed. */
function isWorthCopying(value: Binary, writer: ValueWriter): boolean {
  return value.byteLength >= LARGE && "slice" in value && builtInName(value) !== "" &&
    writer.answerType !== ITEM && !writer.isKept;
}

function attach(writer: ValueWriter, attachment: Attachment, at: number): number {
  const { encoder } = writer;
  const { list } = (writer.parcel ??= new Attachments()) as Attachments;
  const id = list.push(attachment) - 1;
  const claim = writer.isKept ? claimOf(attachment) : undefined;
  writer.lend({ type: ATTACHED, id, claim, withdraw: () => list.pop() });
  const end = encoder.number(id, openExt(encoder, at));
  // A Buffer is cloned as a plain Uint8Array.
  const isBuffer = isNodeBuffer(attachment.value);
  return closeExt(encoder, ATTACHED, at, isBuffer ? encoder.value(true, end, 0) : end);
}

function share(writer: ValueWriter, value: object, at: number): number {
  // A page that may not share memory must find that out now, and fail this call alone.
  if (Object(globalThis).crossOriginIsolated === false) structuredClone(value);
  return attach(writer, { value, way: "posted" }, at);
}

/** A call that uses a kept result gets a copy of what has left with it. */
function claimOf({ value, way }: Attachment): () => object {
  if (way === "posted") return () => value;
  const kept = isArrayBuffer(movableOf(value)) && copyOf(value);
  return () => {
    if (kept) return copyOf(kept);
    throw new TypeError("Cannot use a pending result that was transferred: await it");
  };
}

const BINARY_KIND: ValueKind<Binary> = {
  isMarked: true,

  is(value, writer): boolean {
    if (!ArrayBuffer.isView(value) && tagOf(value) !== "ArrayBuffer") return false;
    const binary = value as Binary;
    if (writer === undefined) return isMarked(binary) || isShared(binary);
    if (writer.channel.link.post !== undefined) {
      if (isMarked(value) && canAttach(writer)) return true;
      const isBetter = isShared(value) || isWorthCopying(binary, writer);
      if (isBetter && !isRegistered(value, writer.encoder.types) && canAttach(writer)) {
        return writer.channel.dialect.exact;
      }
    }
    // It is being copied, and its mark must not surprise a later call.
    marks?.delete(movableOf(value));
    return false;
  },

  write(writer, value, at): number {
    if (isShared(value)) return share(writer, value, at);
    const size = value.byteLength;
    if (!isMarked(value)) return attach(writer, { value: copyOf(value), way: "copied", size }, at);
    if (size === 0 && isDetached(movableOf(value) as ArrayBuffer)) {
      throw new PackFault(kindOf(value), "its buffer is detached already");
    }
    return attach(writer, { value, way: "taken" }, at);
  },

  /** For a thread it waits as it is, so that a call which is never sent leaves it usable. */
  delayed(value, call): object | undefined {
    const { endpoint } = call;
    const isForThread = endpoint.channel ? endpoint.channel.link.post : !endpoint.isNetwork;
    if (isForThread && isMarked(value)) call.sendOnlyOnce();
    if (isForThread) return undefined;
    marks?.delete(movableOf(value));
    return copyOf(value);
  },
};

/** What other links treat in their own way. Only a browser can post a Blob. */
function isBestPosted(value: object): boolean {
  const tag = tagOf(value);
  return tag === "Blob" || tag === "File" ? !isDeno && !nodeProcess() : tag === "SharedArrayBuffer";
}

const PLATFORM_KIND: ValueKind<object> = {
  is: (value, writer) =>
    isPlatformObject(value) || (writer !== undefined && isBestPosted(value) && canAttach(writer)),

  write(writer, value, at, depth): number {
    const refuse = (reason: string) => writer.encoder.refuse(value, at, depth, reason);
    if ((!isMarked(value) && writer.isConverted(value)) || !canAttach(writer)) {
      return refuse("it can go only to a thread or a frame, whose packbus is later than 0.2");
    }
    if (isShared(value)) return share(writer, value, at);
    // Deno would post an empty object.
    if (isDeno && tagOf(value) === "ImageData") return refuse("Deno cannot post it; send its data");
    if (isMarked(value)) return attach(writer, { value, way: "taken" }, at);
    if (needsTransfer(value)) return refuse("it cannot be copied, so give it to transfer()");
    const way = isMovable(value) ? "copied" : "posted";
    return attach(writer, { value: structuredClone(value), way }, at);
  },

  delayed(value, call): object | undefined {
    if (isMarked(value)) call.sendOnlyOnce();
    return tagOf(value) === "ImageData" && !isMarked(value) ? copyOf(value) : undefined;
  },
};

const readAttached: Read = (reader, _type, _size, depth) => {
  const { decoder, channel: { parcel } } = reader;
  const value = parcel?.values[reader.count(depth)] as Uint8Array | undefined;
  if (typeof value !== "object" || value === null) {
    throw new MalformedMessageError("Cannot take a transferred value: it did not come");
  }
  if (parcel!.size > decoder.limits.bytes) {
    const reason = `the message exceeds maxMessageBytes (${decoder.limits.bytes})`;
    throw decoder.error("limit", decoder.position, reason);
  }
  reader.message.extraSize = parcel!.size;
  const { Buffer } = globalThis as { Buffer?: { from(...args: unknown[]): unknown } };
  const isBuffer = reader.hasMore && Buffer !== undefined && ArrayBuffer.isView(value);
  return isBuffer ? Buffer.from(value.buffer, value.byteOffset, value.length) : value;
};

export const TRANSFER: Feature = {
  name: NAME,
  kinds: [BINARY_KIND, PLATFORM_KIND],
  readers: { [ATTACHED]: readAttached },
};
