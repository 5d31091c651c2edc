/** Prints a line for each MessagePack value: its offset, its first bytes, and what it is. */

import { type Cursor, SMALL } from "./cursor.ts";
import { isContainer, MAX_DEPTH } from "./formats.ts";
import type { Output } from "./io.ts";
import { printPayload, tooDeep } from "./json_lines.ts";
import { toJson } from "./json_writer.ts";
import { hex } from "./tags.ts";
import { quote } from "./text.ts";

const SHOWN_BYTES = 9;
const SHOWN_TEXT = 200;
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** The text in bytes that are mostly text, to stand beside their hex. */
function gloss(bytes: Uint8Array): string {
  const text = decoder.decode(bytes.subarray(0, SHOWN_TEXT * 4 + 4));
  const legible = text.replace(/[^\P{Cc}\t\r\n]|\ufffd/gu, "").length;
  return text && legible >= text.length * 0.75 ? `  ${quote(text, SHOWN_TEXT)}` : "";
}

export async function annotate(cursor: Cursor, output: Output): Promise<void> {
  // For each open container, the values left in it.
  const left: number[] = [];
  while (left.length > 0 || cursor.size > 0 || await cursor.more()) {
    const head = cursor.peek() ?? await cursor.head();
    const { kind, size, payload, children } = head;
    if (isContainer(kind) && left.length >= MAX_DEPTH) throw tooDeep(cursor.offset);
    while (payload > SMALL && cursor.size < SMALL && await cursor.more());
    const bytes = cursor.bytes.subarray(cursor.at, cursor.at + size + payload);
    const shown = hex(bytes.subarray(0, SHOWN_BYTES)) + (size + payload > SHOWN_BYTES ? " …" : "");
    output.text += `${`${cursor.offset}`.padStart(8)}  ${shown.padEnd(SHOWN_BYTES * 3 + 2)} ` +
      "  ".repeat(left.length);
    let isHex = kind !== "str";
    if (payload > SMALL) {
      await printPayload(cursor, output, head);
    } else {
      cursor.at += bytes.length;
      const text = isContainer(kind)
        ? `${kind} of ${kind === "map" ? children / 2 : children}`
        : toJson(bytes);
      isHex = /^\{"\$(bin|str|ext)/.test(text);
      output.text += text;
    }
    output.text += `${isHex ? gloss(bytes.subarray(size)) : ""}\n`;
    if (left.length > 0) left[left.length - 1]!--;
    if (children > 0) left.push(children);
    while (left.at(-1) === 0) left.pop();
    if (output.text.length > SMALL) await output.flush();
  }
}
