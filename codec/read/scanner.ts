/** Finds where a message ends without building it. */

import { UnpackError } from "../errors.ts";
import type { Limits } from "./limits.ts";

/**
 * For each first byte: the whole size of the value (or of the header, for a fixarray or fixmap),
 * or minus the width of its length field. Byte 0xc1, which is never valid, has 0.
 */
const SIZES: Int8Array = /* @__PURE__ */ sizes();

function sizes(): Int8Array {
  const sizes = new Int8Array(256).fill(1);
  for (let length = 0; length < 32; length++) sizes[0xa0 + length] = 1 + length;
  // deno-fmt-ignore
  sizes.set([
    1, 0, 1, 1, -1, -2, -4, -1, -2, -4, 5, 9, 2, 3, 5, 9,
    2, 3, 5, 9, 3, 4, 6, 10, 18, -1, -2, -4, -2, -4, -2, -4,
  ], 0xc0);
  return sizes;
}

/** The bytes up to the end of a value's length field. With no such field, all but its children. */
export function headerSize(code: number): number {
  const size = SIZES[code]!;
  return size < 0 ? 1 - size : size;
}

/** The length field of `width` bytes that follows the first byte at `at`. */
export function lengthAt(view: DataView, at: number, width: number): number {
  if (width === 1) return view.getUint8(at + 1);
  return width === 2 ? view.getUint16(at + 1) : view.getUint32(at + 1);
}

/**
 * It resumes where it stopped, so each byte is looked at once however the input is cut, and it
 * refuses a message as soon as a header is too big.
 */
export class Scanner {
  readonly #limits: Limits;
  /** The bytes passed so far, which may run ahead of those received. */
  #scanned = 0;
  /** Values declared in all, and those not reached yet. */
  #declared = 1;
  #pending = 1;
  /** For each open container, the value of `#pending` at which it is complete. */
  readonly #open: number[] = [];

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get scanned(): number {
    return this.#scanned;
  }

  reset(): void {
    this.#scanned = 0;
    this.#declared = this.#pending = 1;
    const open = this.#open;
    while (open.length > 0) open.pop();
  }

  /** The size of the message at `start`, or -1 while it is incomplete. `origin` is for errors. */
  scan(bytes: Uint8Array, view: DataView, start: number, end: number, origin: number): number {
    const limits = this.#limits;
    const open = this.#open;
    let at = start + this.#scanned;
    let pending = this.#pending;
    let fault: string | undefined;
    while (pending > 0 && at < end) {
      const code = bytes[at]!;
      let size = 1;
      let children = -1;
      if (code < 0x80 || code >= 0xe0) {
        at++;
        pending--;
        continue;
      } else if (code < 0xc0) {
        if (code >= 0xa0) size = code - 0x9f;
        else children = code >= 0x90 ? code - 0x90 : (code - 0x80) * 2;
      } else if ((size = SIZES[code]!) < 0) {
        if (at - size >= end) break;
        const length = lengthAt(view, at, -size);
        size = 1 - size;
        if (code >= 0xdc) children = code >= 0xde ? length * 2 : length;
        else size += code >= 0xc7 && code <= 0xc9 ? length + 1 : length;
      } else if (size === 0) {
        fault = "";
        break;
      }
      // Each value still to come takes at least a byte.
      if (at + size - start + pending - 1 + Math.max(children, 0) > limits.bytes) {
        fault = limits.tooLarge;
        break;
      }
      if (children >= 0) {
        while (open.length > 0 && open[open.length - 1]! >= pending) open.pop();
        if (open.length >= limits.depth) fault = limits.tooDeep;
        if (this.#declared + children > limits.values) fault = limits.tooMany;
        if (fault !== undefined) break;
        open.push(pending - 1);
        this.#declared += children;
        pending += children;
      }
      at += size;
      pending--;
    }
    this.#scanned = at - start;
    this.#pending = pending;
    if (fault === "") throw new UnpackError("malformed", origin + at, "byte 0xc1 is never valid");
    if (fault !== undefined) throw new UnpackError("limit", origin + at, fault);
    return pending === 0 && at <= end ? at - start : -1;
  }
}
