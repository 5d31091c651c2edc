/**
 * Reads a map that has no compiled shape straight into its object, with no list of entries between.
 * That is 1.2x as quick for a dictionary. At any key that needs care, the general path takes over.
 */

import type { Decoder } from "../read/decoder.ts";
import { keepSparse, MAX_INDEX } from "../read/integer_keys.ts";
import { type Entries, ENTRY, readMap, readUsualKey, VALUE } from "../read/maps.ts";

/** The engine keeps an object that is given more keys than this as a hash table. */
const MOST_FIELDS = 16;

/** Tells from its hash that a key is new to a dictionary, which spares most of them a look-up. */
class KeyFilter {
  readonly #bits: Int32Array;
  readonly #shift: number;

  /** Takes 16 to 32 bits for each key, or for a few keys as many as the engine allocates quickly. */
  constructor(count: number) {
    const power = count < 128 ? 9 : Math.min(36 - Math.clz32(count), 26);
    this.#shift = 30 - power;
    this.#bits = new Int32Array(1 << power - 5);
  }

  /** Adds a hash of 30 bits, and says whether it is surely new. */
  add(hash: number): boolean {
    const bit = hash >> this.#shift;
    const word = this.#bits[bit >> 5]!;
    this.#bits[bit >> 5] = word | 1 << bit;
    return (word & 1 << bit) === 0;
  }
}

export function readObject(decoder: Decoder, count: number, depth: number): unknown {
  const filter = count > MOST_FIELDS ? new KeyFilter(count) : undefined;
  // With no prototype the engine starts with a hash table, and no key is inherited.
  const object: Record<string, unknown> = filter ? Object.create(null) : {};
  const keys = new Array<string | number>(count);
  for (let done = 0; done < count; done++) {
    const at = decoder.position;
    const index = readIndex(decoder);
    if (index >= 0 && !(index in object)) {
      keys[done] = index;
      keepSparse(object, index, count);
      object[index] = decoder.value(depth);
      continue;
    }
    const key = index < 0 ? readUsualKey(decoder) : undefined;
    if (key === undefined || (!filter?.add(decoder.textHash) && key in object)) {
      decoder.position = at;
      return readMap(decoder, entriesOf(object, keys, done), done, depth);
    }
    keys[done] = key;
    object[key] = decoder.value(depth);
  }
  return filter ? Object.setPrototypeOf(object, Object.prototype) : object;
}

/** Reads a key that spells an array index, with no string between. For any other it gives -1. */
function readIndex(decoder: Decoder): number {
  const { bytes, position: at } = decoder;
  const code = bytes[at]!;
  const start = code === 0xd9 ? at + 2 : at + 1;
  const size = code === 0xd9 ? bytes[at + 1]! : code - 0xa0;
  if (!(size > 0 && size <= 10 && start + size <= decoder.end)) return -1;
  let index = 0;
  for (let next = start; next < start + size; next++) {
    const digit = bytes[next]! ^ 0x30;
    if (digit > 9 || (index === 0 && next > start)) return -1;
    index = index * 10 + digit;
  }
  if (index > MAX_INDEX) return -1;
  decoder.position = start + size;
  return index;
}

function entriesOf(
  object: Record<string, unknown>,
  keys: (string | number)[],
  done: number,
): Entries {
  const entries: Entries = new Array(keys.length * ENTRY);
  for (let index = 0; index < done; index++) {
    entries[index * ENTRY] = `${keys[index]}`;
    entries[index * ENTRY + VALUE] = object[keys[index]!];
  }
  return entries;
}
