/** The everyday methods of Ruby's Enumerable, which an Array, a Map and a Set share. */

import { ArgumentError } from "../../rpc/core/mod.ts";
import { mergeSort } from "../core/calls/built_ins.ts";
import { givingSelf, type Receiver, type Row } from "./receiver.ts";
import { RubyClass } from "./ruby_class.ts";
import { isText } from "./symbol.ts";
import {
  calculate,
  classOf,
  compare,
  equalTo,
  inspect,
  isTrue,
  keyOf,
  type Pair,
  toArray,
  toCount,
} from "./values.ts";

function sizeOf({ target }: Receiver): number {
  return Array.isArray(target) ? target.length : (target as Set<unknown>).size;
}

/** The block's answers or, with no block, the items. */
const mapped = (it: Receiver, items = it.items) => it.block ? it.answers(items) : items;

/** The first index at which a test's answer has this truth, or -1. */
async function search(items: unknown[], test: (item: unknown) => unknown, truth: boolean) {
  for (const [index, item] of items.entries()) if (isTrue(await test(item)) === truth) return index;
  return -1;
}

/** What `any?` and its kin ask of each item: a pattern's `===`, the block, or the item itself. */
function testOf(it: Receiver, args: unknown[]): (item: unknown) => unknown {
  const [pattern] = args;
  if (args.length === 0) return it.block ?? ((item) => item);
  if (!(pattern instanceof RubyClass)) return equalTo(pattern);
  const { name } = pattern;
  return (item) =>
    name === "Object" || name === classOf(item) ||
    (name === "Numeric" && /^(Integer|Float)$/.test(classOf(item)));
}

/** The items in groups of equal keys, in the order in which each key first came. */
function groups(items: unknown[], keys: unknown[]): [key: unknown, items: unknown[]][] {
  const found = new Map<string, [unknown, unknown[]]>();
  for (const [index, key] of keys.entries()) {
    const text = keyOf(key);
    const group = found.get(text) ?? [key, []];
    group[1].push(items[index]);
    found.set(text, group);
  }
  return [...found.values()];
}

export function unique(items: unknown[], keys = items): unknown[] {
  return groups(items, keys).map(([, [first]]) => first);
}

/** The items that are among the others, or those that are not. */
export function among(items: unknown[], others: unknown[], wanted: boolean): unknown[] {
  const keys = new Set(others.map(keyOf));
  return items.filter((item) => keys.has(keyOf(item)) === wanted);
}

export async function uniq(it: Receiver, items = it.items): Promise<unknown[]> {
  return unique(items, await mapped(it, items));
}

async function order(it: Receiver, a: unknown, b: unknown): Promise<number> {
  return compare(await it.requireBlock()(a, b), 0);
}

export function sort(it: Receiver, items = it.items): unknown[] | Promise<unknown[]> {
  // JavaScript would put undefined last without asking.
  const all = items.map((item) => item ?? null);
  return it.block ? mergeSort(all, (a, b) => order(it, a, b)) : all.sort(compare);
}

export async function sortBy(it: Receiver, items = it.items, sign = 1): Promise<unknown[]> {
  const keys = await it.answers(items);
  return [...keys.keys()].sort((a, b) => sign * compare(keys[a], keys[b])).map((at) => items[at]);
}

function first(items: unknown[], count: unknown): unknown {
  return count === undefined ? items[0] ?? null : items.slice(0, toCount(count));
}

async function reduce(it: Receiver, ...args: unknown[]): Promise<unknown> {
  let step = args.length < 2 ? it.block : undefined;
  if (step === undefined) {
    const name = args.pop();
    const operator = isText(name) ? `${name}` : "";
    if (operator !== "+" && operator !== "*") {
      throw new ArgumentError(`Cannot reduce with ${inspect(name)}: give :+, :* or a block`);
    }
    step = (a, b) => calculate(a, operator, b);
  }
  const items = args.concat(it.items);
  let total = items.shift();
  for (const item of items) total = await step(total, item);
  return total ?? null;
}

/** Floats are added as Ruby adds them, making up for what each step rounds away. */
function sum(terms: unknown[]): unknown {
  let [total] = terms;
  let lost = 0;
  for (const term of terms.slice(1)) {
    const next = calculate(total, "+", term);
    if (typeof total === "number" && typeof term === "number" && Number.isFinite(next)) {
      const [large, small] = Math.abs(total) >= Math.abs(term) ? [total, term] : [term, total];
      lost += large - (next as number) + small;
    }
    total = next;
  }
  return lost === 0 ? total : calculate(total, "+", lost);
}

async function eachRun(it: Receiver, size: unknown, overlap: boolean): Promise<unknown> {
  const { items } = it;
  const body = it.requireBlock();
  const count = toCount(size);
  if (count === 0) throw new ArgumentError("invalid size");
  const end = overlap ? items.length - count + 1 : items.length;
  for (let at = 0; at < end; at += overlap ? 1 : count) await body(items.slice(at, at + count));
  return it.self;
}

export function hashOf(pairs: unknown[]): Map<unknown, unknown> {
  const checked = pairs.map((pair) => {
    const { length } = toArray(pair);
    if (length !== 2) throw new ArgumentError(`wrong array length (expected 2, was ${length})`);
    return pair as Pair;
  });
  const byKey = groups(checked.map(([, value]) => value), checked.map(([key]) => key));
  return new Map(byKey.map(([key, values]) => [key, values.at(-1)]));
}

async function cut(it: Receiver): Promise<[unknown[], unknown[]]> {
  const { items } = it;
  const body = it.requireBlock();
  const index = await search(items, body, false);
  return [items, index < 0 ? [] : items.splice(index)];
}

async function count(it: Receiver, ...args: unknown[]): Promise<number> {
  const test = args.length > 0 ? equalTo(args[0]) : it.block;
  if (test === undefined) return sizeOf(it);
  return (await it.partition(it.items, test))[0].length;
}

export async function findIndex(it: Receiver, ...args: unknown[]): Promise<number | null> {
  const index = await search(
    it.items,
    args.length > 0 ? equalTo(args[0]) : it.requireBlock(),
    true,
  );
  return index < 0 ? null : index;
}

function hashCode({ target }: Receiver): number {
  let code = 0;
  for (const letter of keyOf(target)) code = Math.imul(code, 31) + letter.codePointAt(0)! | 0;
  return code;
}

export const ENUMERABLE: Row[] = [
  ["== === eql?", 1, 1, ({ target }, other) => equalTo(target)(other)],
  ["!=", 1, 1, ({ target }, other) => !equalTo(target)(other)],
  ["hash", 0, 0, hashCode],
  ["to_s inspect", 0, 0, ({ target }) => inspect(target)],
  ["size length", 0, 0, sizeOf],
  ["empty?", 0, 0, (it) => sizeOf(it) === 0],
  ["to_a entries", 0, 0, ({ items }) => items],
  ["to_h", 0, 0, (it) => it.block ? it.answers().then(hashOf) : hashOf(it.items)],
  ["clear", 0, 0, givingSelf((it) => (it.targetToChange() as Set<unknown>).clear())],
  ["include? member?", 1, 1, ({ items }, item) => items.some(equalTo(item))],
  ["first", 0, 1, ({ items }, count) => first(items, count)],
  ["take", 1, 1, ({ items }, count) => items.slice(0, toCount(count))],
  ["drop", 1, 1, ({ items }, count) => items.slice(toCount(count))],
  ["each", 0, 0, givingSelf((it) => it.answers())],
  ["reverse_each", 0, 0, givingSelf((it) => it.answers(it.items.reverse()))],
  ["each_with_index", 0, 0, async (it) => {
    const { items } = it;
    const body = it.requireBlock();
    for (const [index, item] of items.entries()) await body(item, index);
    return it.self;
  }],
  ["each_slice", 1, 1, (it, size) => eachRun(it, size, false)],
  ["each_cons", 1, 1, (it, size) => eachRun(it, size, true)],
  ["map collect", 0, 0, (it) => it.answers()],
  ["flat_map collect_concat", 0, 0, async (it) => (await it.answers()).flat()],
  ["filter_map", 0, 0, async (it) => (await it.answers()).filter(isTrue)],
  ["select filter find_all", 0, 0, async (it) => (await it.partition())[0]],
  ["reject", 0, 0, async (it) => (await it.partition())[1]],
  ["partition", 0, 0, (it) => it.partition()],
  ["take_while", 0, 0, async (it) => (await cut(it))[0]],
  ["drop_while", 0, 0, async (it) => (await cut(it))[1]],
  ["find detect", 0, 0, async (it) => {
    const { items } = it;
    return items[await search(items, it.requireBlock(), true)] ?? null;
  }],
  ["find_index", 0, 1, findIndex],
  ["any?", 0, 1, async (it, ...args) => await search(it.items, testOf(it, args), true) >= 0],
  ["all?", 0, 1, async (it, ...args) => await search(it.items, testOf(it, args), false) < 0],
  ["none?", 0, 1, async (it, ...args) => await search(it.items, testOf(it, args), true) < 0],
  ["one?", 0, 1, async (it, ...args) => {
    const [items, test] = [it.items, testOf(it, args)];
    const index = await search(items, test, true);
    return index >= 0 && await search(items.slice(index + 1), test, true) < 0;
  }],
  ["count", 0, 1, count],
  ["reduce inject", 0, 2, reduce],
  ["sum", 0, 1, async (it, start = 0) => sum([start, ...await mapped(it)])],
  ["sort", 0, 0, (it) => sort(it)],
  ["sort_by", 0, 0, (it) => sortBy(it)],
  ["min", 0, 1, async (it, count) => first(await sort(it), count)],
  ["max", 0, 1, async (it, count) => {
    return first((await sort(it, it.items.reverse())).reverse(), count);
  }],
  ["minmax", 0, 0, async (it) => {
    const sorted = await sort(it);
    return [sorted[0] ?? null, sorted.at(-1) ?? null];
  }],
  ["min_by", 0, 1, async (it, count) => first(await sortBy(it), count)],
  ["max_by", 0, 1, async (it, count) => first(await sortBy(it, it.items, -1), count)],
  ["uniq", 0, 0, (it) => uniq(it)],
  ["group_by", 0, 0, async (it) => {
    const { items } = it;
    return new Map(groups(items, await it.answers(items)));
  }],
  ["tally", 0, 0, ({ items }) => {
    return new Map(groups(items, items).map(([item, equals]) => [item, equals.length]));
  }],
];
