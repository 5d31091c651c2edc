/** Prints MessagePack as JSON lines while it arrives, however large one value is. */

import { UnpackError } from "../codec/mod.ts";
import { type Cursor, SMALL } from "./cursor.ts";
import { endOf, type Head, isContainer, MAX_DEPTH } from "./formats.ts";
import type { Output } from "./io.ts";
import { escaped, toJsonEach } from "./json_writer.ts";
import { hexText, TAGS } from "./tags.ts";

const strictUtf8 = () => new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export function tooDeep(offset: number): UnpackError {
  return new UnpackError("limit", offset, `it is nested deeper than ${MAX_DEPTH}`);
}

/** Prints every value, each on a line. */
export async function printLines(cursor: Cursor, output: Output): Promise<void> {
  while (cursor.size > 0 || await cursor.more()) {
    const texts = await smallValues(cursor, Infinity, 0);
    if (texts.length > 0) output.text += texts.join("\n");
    else await printLarge(cursor, output, 0);
    output.text += "\n";
  }
}

/** The JSON of the whole values at hand, up to `most`. None, if the next value is a large one. */
async function smallValues(cursor: Cursor, most: number, depth: number): Promise<string[]> {
  // For each open container, the values left in it.
  const left: number[] = [];
  for (;; await cursor.need()) {
    const { bytes, at: start } = cursor;
    let [count, end] = [0, start];
    try {
      for (let head; count < most && (head = cursor.peek()) && head.payload <= SMALL;) {
        if (isContainer(head.kind) && depth + left.length >= MAX_DEPTH) {
          throw tooDeep(cursor.offset);
        }
        cursor.at += head.size + head.payload;
        if (left.length > 0) left[left.length - 1]!--;
        if (head.children > 0) left.push(head.children);
        while (left.length > 0 && left[left.length - 1] === 0) left.pop();
        if (left.length > 0) continue;
        count++;
        end = cursor.at;
      }
    } catch (error) {
      // The fault is met again, once what came before it is printed.
      if (count === 0) throw error;
    }
    cursor.at = end;
    left.length = 0;
    if (count > 0 || cursor.size > SMALL) return toJsonEach(bytes.subarray(start, end), count);
  }
}

async function printLarge(cursor: Cursor, output: Output, depth: number): Promise<void> {
  const head = await cursor.head();
  if (!isContainer(head.kind)) return await printPayload(cursor, output, head);
  cursor.at += head.size;
  const [opening, between, closing] = head.kind === "array"
    ? ["[", [",", ","], "]"]
    : await cursor.lookAhead((ahead) => isObject(ahead, head.children / 2))
    ? ["{", [",", ":"], "}"]
    : ['{"$map":[[', ["],[", ","], "]]}"];
  let index = 0;
  const separator = () => index++ === 0 ? opening : between[(index - 1) % 2];
  while (index < head.children) {
    const texts = await smallValues(cursor, head.children - index, depth + 1);
    for (const text of texts) output.text += separator() + text;
    if (texts.length > 0) continue;
    output.text += separator();
    await printLarge(cursor, output, depth + 1);
  }
  output.text += closing;
}

/** Prints a large str, bin or extension, from its head on. */
export async function printPayload(cursor: Cursor, output: Output, head: Head): Promise<void> {
  const { kind, size, payload } = head;
  const type = cursor.take(size).at(-1)! << 24 >> 24;
  const isText = kind === "str" && await cursor.lookAhead((ahead) => isUtf8(ahead, payload));
  const decoder = strictUtf8();
  output.text += isText ? '"' : kind === "ext" ? `{"$ext":[${type},"` : `{"$${kind}":"`;
  for await (const piece of cursor.pieces(payload)) {
    output.text += isText ? escaped(decoder.decode(piece, { stream: true })) : hexText(piece);
  }
  output.text += isText ? '"' : kind === "ext" ? '"]}' : '"}';
}

async function isUtf8(cursor: Cursor, size: number): Promise<boolean> {
  const decoder = strictUtf8();
  try {
    for await (const piece of cursor.pieces(size)) decoder.decode(piece, { stream: true });
    decoder.decode();
  } catch (error) {
    return error instanceof UnpackError;
  }
  return true;
}

/**
 * Whether the keys of a map can be those of an object. Only a hash of each is kept: two that clash
 * make it a `$map`, which loses nothing either. A fault is left for the printing to find.
 */
async function isObject(cursor: Cursor, entries: number): Promise<boolean> {
  const decoder = strictUtf8();
  let hashes = new Float64Array(1024);
  let count = 0;
  try {
    while (count < entries) {
      const head = cursor.peek() ?? await cursor.head();
      if (head.kind !== "str" || head.payload > SMALL) return false;
      const key = cursor.take(head.size + head.payload).subarray(head.size);
      if (entries === 1 && TAGS.has(decoder.decode(key))) return false;
      if (key.some((byte) => byte >= 0x80)) decoder.decode(key);
      if (count === hashes.length) {
        const old = hashes;
        (hashes = new Float64Array(count * 2)).set(old);
      }
      hashes[count++] = hashOf(key);
      const end = endOf(cursor.bytes, cursor.at);
      if (end < Infinity) cursor.at = end;
      else if (count < entries) await skip(cursor);
    }
  } catch (error) {
    if (!(error instanceof UnpackError)) return false;
  }
  return hashes.subarray(0, count).sort().every((hash, at, all) => hash !== all[at - 1]);
}

async function skip(cursor: Cursor): Promise<void> {
  for (let pending = 1; pending > 0; pending--) {
    const { size, payload, children } = cursor.peek() ?? await cursor.head();
    if (payload > SMALL) { for await (const _ of cursor.pieces(size + payload)); }
    else cursor.at += size + payload;
    pending += children;
  }
}

/** 53 bits, from two multiplicative hashes. */
function hashOf(bytes: Uint8Array): number {
  let [low, high] = [0x811c9dc5, bytes.length];
  for (const byte of bytes) {
    low = Math.imul(low ^ byte, 0x01000193);
    high = Math.imul(high ^ byte ^ high >>> 15, 0x9e3779b1);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
