/** The everyday methods of Ruby's Array. */

import { ArgumentError } from "../../rpc/core/mod.ts";
import { checkUnchanged } from "../core/calls/built_ins.ts";
import { among, findIndex, sort, sortBy, uniq, unique } from "./enumerable_methods.ts";
import { dig } from "./hash_methods.ts";
import { ANY, givingSelf, type Receiver, type Row } from "./receiver.ts";
import {
  cannotConvert,
  compare,
  equalTo,
  isNil,
  rubyError,
  textOf,
  toArray,
  toCount,
  toInteger,
} from "./values.ts";

type List = unknown[];
type It = Receiver<List>;

/** The most nils that one call may pad an array with. */
const MAX_GAP = 65_536;
/** The most arguments to give a function at once. */
const RUN = 10_000;

/** An index counted from the start. It is negative if it lies before that. */
function place({ length }: List, index: unknown): number {
  const at = toInteger(index);
  return at < 0 ? at + length : at;
}

function read(list: List, index: unknown, length?: unknown): unknown {
  const at = place(list, index);
  if (length === undefined) return at < 0 ? null : list.at(at) ?? null;
  const count = toInteger(length);
  return at < 0 || at > list.length || count < 0 ? null : toArray(list.slice(at, at + count));
}

function splice(list: List, at: number, count: number, items: List): void {
  const gap = at - list.length;
  if (at < 0) throw rubyError("IndexError", `index ${gap} too small for array`);
  if (gap > MAX_GAP) throw rubyError("IndexError", `index ${at} too big`);
  if (gap > 0) return splice(list, list.length, 0, Array(gap).fill(null).concat(items));
  list.splice(at, count, ...items.slice(0, RUN));
  for (let done = RUN; done < items.length; done += RUN) {
    list.splice(at + done, 0, ...items.slice(done, done + RUN));
  }
}

function write(it: It, index: unknown, ...args: List): unknown {
  const value = args.pop();
  const count = args.length > 0 ? toCount(args[0]) : 1;
  const items = args.length > 0 && Array.isArray(value) ? value : [value];
  splice(it.targetToKeepIn(), place(it.target, index), count, items);
  return value;
}

function append(it: It, items: List): object {
  const list = it.targetToKeepIn();
  for (let at = 0; at < items.length; at += RUN) list.push(...items.slice(at, at + RUN));
  return it.self;
}

/**
 * A method that makes the array what `change` makes of its items. With `orNil`, it gives nil if
 * that leaves as many.
 */
function inPlace(change: (it: It, items: List) => List | Promise<List>, orNil = false) {
  return (it: It): unknown => {
    const list = it.targetToChange();
    const { items } = it;
    const finish = (changed: List) => {
      checkUnchanged(list, items);
      splice(list, 0, list.length, changed);
      return orNil && changed.length === items.length ? null : it.self;
    };
    const changed = change(it, [...items]);
    return Array.isArray(changed) ? finish(changed) : changed.then(finish);
  };
}

function flatten(items: List, depth: unknown = -1): List {
  const levels = toInteger(depth ?? -1);
  return items.flat(levels < 0 ? Infinity : levels);
}

function fetch({ target, block }: It, index: unknown, ...fallback: List): unknown {
  const at = place(target, index);
  const { length } = target;
  if (at >= 0 && at < length) return read(target, at);
  if (block || fallback.length > 0) return block ? block(index) : fallback[0];
  throw rubyError("IndexError", `index ${index} outside of array bounds: ${-length}...${length}`);
}

function remove(it: It, item: unknown): unknown {
  const { items, block } = it;
  const isEqual = equalTo(item);
  const kept = items.filter((each) => !isEqual(each));
  if (kept.length === items.length) return block ? block(item) : null;
  splice(it.targetToChange(), 0, items.length, kept);
  return items.findLast(isEqual);
}

function join({ items }: It, separator: unknown): string {
  if (typeof (separator ??= "") !== "string") throw cannotConvert(separator, "String");
  return flatten(items).map(textOf).join(separator as string);
}

const compact = (items: List) => items.filter((item) => !isNil(item));
const selected = async (it: It, items: List) => (await it.partition(items))[0];
const rejected = async (it: It, items: List) => (await it.partition(items))[1];
const joined = (lists: List) => lists.flatMap(toArray);
const lastOf = (list: List, count: unknown) => Math.max(list.length - toCount(count), 0);

/** `push`, `unshift`, `slice` and `fill` are JavaScript's, as programs rely on what they give. */
export const ARRAY: Row<List>[] = [
  ["to_ary deconstruct dup clone", 0, 0, ({ items }) => items],
  ["[]", 1, 2, ({ target }, index, length) => read(target, index, length)],
  ["at", 1, 1, ({ target }, index) => read(target, index)],
  ["[]=", 2, 3, write],
  ["fetch", 1, 2, fetch],
  ["dig", 1, ANY, ({ target }, ...path) => dig(target, path)],
  ["values_at", 0, ANY, ({ target }, ...indexes) => indexes.map((index) => read(target, index))],
  [
    "first",
    0,
    1,
    ({ target }, count) => read(target, 0, count === undefined ? count : toCount(count)),
  ],
  ["last", 0, 1, ({ target }, count) => {
    return count === undefined ? read(target, -1) : read(target, lastOf(target, count), count);
  }],
  ["sample", 0, 0, ({ target }) => read(target, Math.random() * target.length)],
  ["index", 0, 1, findIndex],
  ["each_index", 0, 0, givingSelf((it) => it.answers([...it.items.keys()]))],
  ["<<", 1, 1, (it, item) => append(it, [item])],
  ["append", 0, ANY, (it, ...items) => append(it, items)],
  ["concat", 0, ANY, (it, ...lists) => append(it, joined(lists))],
  ["prepend", 0, ANY, givingSelf((it, ...items) => it.targetToKeepIn().unshift(...items))],
  ["insert", 1, ANY, (it, index, ...items) => {
    const at = place(it.target, index) + Number(toInteger(index) < 0);
    if (items.length > 0) splice(it.targetToKeepIn(), at, 0, items);
    return it.self;
  }],
  [
    "replace",
    1,
    1,
    givingSelf((it, list) => splice(it.targetToKeepIn(), 0, Infinity, toArray(list))),
  ],
  ["pop", 0, 1, (it, count) => {
    const list = it.targetToChange();
    return count === undefined ? list.pop() : toArray(list.splice(lastOf(list, count)));
  }],
  ["shift", 0, 1, (it, count) => {
    const list = it.targetToChange();
    return count === undefined ? list.shift() : toArray(list.splice(0, toCount(count)));
  }],
  ["delete", 1, 1, remove],
  ["delete_at", 1, 1, (it, index) => {
    const list = it.targetToChange();
    const at = place(list, index);
    return at < 0 ? null : list.splice(at, 1)[0];
  }],
  ["clear", 0, 0, inPlace(() => [])],
  ["map! collect!", 0, 0, inPlace((it, items) => it.answers(items))],
  ["select! filter!", 0, 0, inPlace(selected, true)],
  ["keep_if", 0, 0, inPlace(selected)],
  ["reject!", 0, 0, inPlace(rejected, true)],
  ["delete_if", 0, 0, inPlace(rejected)],
  ["sort!", 0, 0, inPlace(sort)],
  ["sort_by!", 0, 0, inPlace(sortBy)],
  ["uniq!", 0, 0, inPlace((it, items) => it.block ? uniq(it, items) : unique(items), true)],
  ["compact!", 0, 0, inPlace((_, items) => compact(items), true)],
  ["reverse!", 0, 0, inPlace((_, items) => items.reverse())],
  ["compact", 0, 0, ({ items }) => compact(items)],
  ["reverse", 0, 0, ({ items }) => items.reverse()],
  ["flatten", 0, 1, ({ items }, depth) => flatten(items, depth)],
  ["rotate", 0, 1, ({ items }, by = 1) => items.splice(toInteger(by) % items.length).concat(items)],
  ["join", 0, 1, join],
  ["zip", 0, ANY, async (it, ...lists) => {
    const others = lists.map(toArray);
    const rows = it.items.map((item, at) => [item, ...others.map((other) => other[at] ?? null)]);
    if (it.block === undefined) return rows;
    await it.answers(rows);
    return null;
  }],
  ["+", 1, 1, ({ items }, other) => items.concat(toArray(other))],
  ["- difference", 1, 1, ({ items }, other) => among(items, toArray(other), false)],
  ["& intersection", 1, 1, ({ items }, other) => unique(among(items, toArray(other), true))],
  ["| union", 1, 1, ({ items }, other) => unique(items.concat(toArray(other)))],
  ["<=>", 1, 1, ({ items }, other) => {
    try {
      return compare(items, other);
    } catch (error) {
      if (error instanceof ArgumentError) return null;
      throw error;
    }
  }],
];
