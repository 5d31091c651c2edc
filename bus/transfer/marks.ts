/** What may go beside a message's bytes, and which of it the program has marked to be moved. */

import { isArrayBuffer, isMap, isPlain, isSet } from "../../codec/internal.ts";
import { handleOf } from "../core/references/proxy.ts";
import { tagOf } from "../core/values/value_writer.ts";

/** Buffers and platform objects. Until the first, no value need be looked up. */
export let marks: WeakSet<object> | undefined;

/** The platform's classes that `postMessage` can move, and those that it can only clone. */
const MOVABLE = /^(MessagePort|ImageBitmap|OffscreenCanvas|VideoFrame|AudioData)$/;
const CLONABLE =
  /^(ImageData|CryptoKey|FileList|FileSystem\w+Handle|Encoded\w+Chunk|DOM(Matrix|Point|Rect|Quad)\w*)$/;

const globals = globalThis as unknown as Record<string, unknown>;

/** The name of a value's class, if that is the runtime's own. Node tags a port as an EventTarget. */
export function builtInName({ constructor }: object): string {
  return constructor && globals[constructor.name] === constructor ? constructor.name : "";
}

export function isPlatformObject(value: object): boolean {
  const tag = tagOf(value);
  if (marks?.has(value)) return tag !== "ArrayBuffer";
  if (tag === undefined) return false;
  const name = builtInName(value);
  return MOVABLE.test(name) || CLONABLE.test(name) || tag === "WebAssembly.Module" ||
    tag === "WebAssembly.Memory";
}

/** What `postMessage` must move for a value to arrive without a copy. */
export function movableOf(value: object): object {
  if (ArrayBuffer.isView(value)) return value.buffer;
  return tagOf(value) === "ImageData" ? (value as { data: Uint8Array }).data.buffer : value;
}

export const isMovable = (value: object): boolean =>
  isArrayBuffer(movableOf(value)) || MOVABLE.test(builtInName(value));

export const needsTransfer = (value: object): boolean =>
  /^(MessagePort|OffscreenCanvas)$/.test(builtInName(value));

export const isNodeBuffer = (value: object): boolean => builtInName(value) === "Buffer";

/**
 * Marks the buffers, ports, bitmaps and canvases in `value`, or only those that are `listed`, and
 * returns `value`. Sent to a thread or a frame, they are moved without a copy, and are then of no
 * use here. Over any other link a buffer is copied as usual.
 *
 * ```ts
 * import { expose, transfer, wrap } from "@packbus/packbus/web";
 *
 * const { port1, port2 } = new MessageChannel();
 * const filters = { invert: (pixels: Uint8Array) => transfer(pixels.map((byte) => 255 - byte)) };
 * await using _server = await expose(port1, filters);
 * await using worker = await wrap<typeof filters>(port2);
 * const pixels = new Uint8Array(1024);
 * const inverted = await worker.invert(transfer(pixels));
 * console.log(pixels.length, inverted.length); // 0 1024
 * ```
 */
export function transfer<T>(value: T, listed?: readonly object[]): T {
  marks ??= new WeakSet();
  if (listed === undefined) markInside(value);
  else if (Array.isArray(listed) && listed.every(isObject)) listed.forEach(mark);
  else throw new TypeError("Cannot transfer: give a list of buffers or platform objects");
  return value;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function mark(value: object): void {
  const movable = movableOf(value);
  // The bus carries streams itself, and shared memory is shared.
  if (!/Stream$|^SharedArrayBuffer$/.test(`${tagOf(movable)}`)) marks!.add(movable);
}

function markInside(value: unknown, seen = new Set<unknown>()): void {
  if (!isObject(value) || seen.has(value) || handleOf(value)) return;
  seen.add(value);
  if (ArrayBuffer.isView(value)) {
    // Node cuts small Buffers from a pool, which others are using.
    if (!isNodeBuffer(value) || value.byteLength === value.buffer.byteLength) mark(value);
  } else if (isMovable(value)) {
    mark(value);
  } else if (Array.isArray(value) || isSet(value) || isMap(value)) {
    for (const item of value) markInside(item, seen);
  } else if (isPlain(value)) {
    for (const item of Object.values(value)) markInside(item, seen);
  }
}
