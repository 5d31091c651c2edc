/** Recognises the keys of maps by their packed bytes, in a tree of the shapes seen so far. */

import { Allowance } from "../allowance.ts";
import { MAX_KEY_BYTES, MAX_SHAPE_KEYS } from "../compiler.ts";
import { indexOfKey } from "./integer_keys.ts";
import type { Reader } from "./reader.ts";
import { decodeUtf8 } from "./utf8_decode.ts";

const MAX_NODES = 16_384;
const BITS = 14;
const MAX_CHAIN = 4;

let lastId = 0;

/**
 * One key in the tree of maps seen so far; the way from a root spells the keys of a shape. A key
 * is recognised by its packed bytes, so it is decoded and interned only once.
 */
export class KeyNode {
  readonly id: number = lastId = lastId + 1 & 0xfffffff;
  readonly parent: KeyNode | undefined;
  /** The first key of the shape. */
  readonly first: KeyNode;
  key = "";
  /** Whether this key or one before it spells an array index. */
  hasIndex = false;
  /** The packed key: its size, its first and last four bytes, and the words between them. */
  size = 0;
  head = 0;
  tail = 0;
  middle: number[] = NO_WORDS;
  /** The key that followed last time. */
  next: KeyNode | undefined = undefined;
  /** The next node with the same hash. */
  chain: KeyNode | undefined = undefined;
  /** On a last key: how often its shape was seen, and the code compiled for it. */
  hits = 0;
  period = 0;
  build: ((values: unknown[]) => object) | undefined = undefined;
  read: ((reader: Reader, depth: number) => unknown) | undefined = undefined;
  /** On a first key: the `read` of the shape that began with it last. */
  guess: KeyNode["read"] = undefined;

  constructor(parent: KeyNode | undefined) {
    this.parent = parent;
    this.first = parent?.parent === undefined ? this : parent.first;
  }

  /** The nodes from the first key to this one. */
  path(): KeyNode[] {
    const nodes = this.parent?.path();
    nodes?.push(this);
    return nodes ?? [];
  }
}

const NO_WORDS: number[] = [];
const learning = new Allowance(32, MAX_NODES);
const table = new Array<KeyNode | undefined>(1 << BITS).fill(undefined);
let nodeCount = 0;

/** A root for each number of entries, which makes the first key a good predictor. */
export const roots: KeyNode[] = Array.from(
  { length: MAX_SHAPE_KEYS + 1 },
  () => new KeyNode(undefined),
);

/** Consumes the key after `parent`. For one that is not in the tree, it consumes nothing. */
export function readKey(reader: Reader, parent: KeyNode): KeyNode | undefined {
  const { bytes, view, position: at } = reader;
  if (at + 2 > reader.end) return undefined;
  const code = bytes[at]!;
  const size = (code & 0xe0) === 0xa0 ? code - 0x9f : code === 0xd9 ? bytes[at + 1]! + 2 : 0;
  if (size < 2 || at + size > reader.end) return undefined;
  const head = size < 4 ? view.getUint16(at, true) : view.getInt32(at, true);
  const tail = size < 4 ? bytes[at + size - 1]! : view.getInt32(at + size - 4, true);
  let node = parent.next;
  if (
    node === undefined || node.head !== head || node.tail !== tail || !hasMiddle(node, view, at)
  ) {
    node = search(reader, parent, size, head, tail);
    if (node === undefined) return undefined;
    parent.next = node;
  }
  reader.position = at + size;
  return node;
}

/** The head holds the header, so equal heads mean equal sizes. */
function hasMiddle(node: KeyNode, view: DataView, at: number): boolean {
  const middle = node.middle;
  for (let index = 0; index < middle.length; index++) {
    if (middle[index] !== view.getInt32(at + 4 + index * 4, true)) return false;
  }
  return true;
}

function search(
  reader: Reader,
  parent: KeyNode,
  size: number,
  head: number,
  tail: number,
): KeyNode | undefined {
  const { bytes, view, position: at } = reader;
  const mixed = Math.imul(head ^ parent.id << 8, 0x2c1b3c6d) + tail + bytes[at + (size >> 1)]!;
  const slot = Math.imul(mixed | 0, 0x9e3779b1) >>> 32 - BITS;
  let links = 0;
  for (let node = table[slot]; node !== undefined; node = node.chain, links++) {
    if (node.parent !== parent || node.head !== head || node.tail !== tail) continue;
    if (hasMiddle(node, view, at)) return node;
  }
  if (links >= MAX_CHAIN || size > MAX_KEY_BYTES || !learning.spend(1)) return undefined;
  const key = decodeUtf8(bytes, at + (bytes[at] === 0xd9 ? 2 : 1), at + size);
  // Keeping these out is what lets a shape be built by plain assignment, with no checks.
  if (key === undefined || key === "__proto__" || key in Object.prototype) return undefined;
  for (let node = parent; node.parent !== undefined; node = node.parent) {
    if (node.key === key) return undefined;
  }
  if (++nodeCount > MAX_NODES) forget();
  const node = new KeyNode(parent);
  node.key = key;
  node.hasIndex = parent.hasIndex || indexOfKey(key) >= 0;
  node.size = size;
  node.head = head;
  node.tail = tail;
  if (size > 8) node.middle = [];
  for (let word = 4; word < size - 4; word += 4) node.middle.push(view.getInt32(at + word, true));
  node.chain = table[slot];
  return table[slot] = node;
}

/** Records keys read without the tree, which is what pays for learning new ones. */
export function earnLearning(keys: number): void {
  learning.earn(keys);
}

function forget(): void {
  table.fill(undefined);
  for (const root of roots) root.next = undefined;
  nodeCount = 1;
}
