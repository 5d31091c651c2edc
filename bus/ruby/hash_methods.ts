/** The everyday methods of Ruby's Hash, for a Map, and of its Set. */

import { isMap, isSet } from "../../codec/internal.ts";
import { among, hashOf, unique } from "./enumerable_methods.ts";
import { ANY, givingSelf, type Receiver, type Row } from "./receiver.ts";
import { isSymbol, symbol } from "./symbol.ts";
import {
  classOf,
  equalTo,
  inspect,
  isHash,
  isNil,
  itemsOf,
  type Pair,
  pairsOf,
  rubyError,
  textOf,
  toArray,
  toInteger,
} from "./values.ts";

type Hash = Map<unknown, unknown>;
type It = Receiver<Hash>;

const keysOf = (hash: unknown) => pairsOf(hash).map(([key]) => key);
const valuesOf = (hash: unknown) => pairsOf(hash).map(([, value]) => value);

/** The key that a collection has for this one. Ruby finds an array or a hash by what it holds. */
function keyIn(collection: Hash | Set<unknown>, key: unknown): unknown {
  const isSimple = Object(key) !== key || (isSymbol(key) && symbol(key.name) === key);
  if (isSimple || collection.has(key)) return key;
  return (isSet(collection) ? itemsOf(collection) : keysOf(collection)).find(equalTo(key)) ?? key;
}

const has = (collection: Hash | Set<unknown>, key: unknown) =>
  collection.has(keyIn(collection, key));
const get = (hash: Hash, key: unknown) => hash.get(keyIn(hash, key)) ?? null;
const set = (hash: Hash, key: unknown, value: unknown) => hash.set(keyIn(hash, key), value);

export function dig(from: unknown, path: unknown[]): unknown {
  for (const key of path) {
    if (isNil(from)) break;
    if (Array.isArray(from)) from = from.at(toInteger(key));
    else if (isHash(from)) from = get(isMap(from) ? from : new Map(pairsOf(from)), key);
    else throw new TypeError(`${classOf(from)} does not have #dig method`);
  }
  return from ?? null;
}

function fetch({ target, block }: It, key: unknown, ...fallback: unknown[]): unknown {
  if (has(target, key)) return get(target, key);
  if (block || fallback.length > 0) return block ? block(key) : fallback[0];
  throw rubyError("KeyError", `key not found: ${inspect(key)}`);
}

function remove(it: It, key: unknown): unknown {
  const hash = it.targetToChange();
  const { block } = it;
  if (!has(hash, key)) return block ? block(key) : null;
  const value = get(hash, key);
  hash.delete(keyIn(hash, key));
  return value;
}

/** With no block it waits for nothing, so that no other call sees it half done. */
async function merge({ block }: It, into: Hash, others: unknown[]): Promise<Hash> {
  for (const [key, value] of others.flatMap(pairsOf)) {
    set(into, key, block && has(into, key) ? await block(key, get(into, key), value) : value);
  }
  return into;
}

/** The block of a method for which Ruby yields the key and the value apart. */
function spread(it: It): (pair: unknown) => unknown {
  const body = it.requireBlock();
  return (pair) => body(...pair as Pair);
}

/** The pairs for which the block is true, and the others. */
function split(it: It): Promise<[Pair[], Pair[]]> {
  return it.partition(it.items, spread(it)) as Promise<[Pair[], Pair[]]>;
}

/** A method that deletes what the block is true of, or the rest. `orNil` is for when that is none. */
function deleting(truth: boolean, orNil: boolean) {
  return async (it: Receiver<Hash | Set<unknown>>): Promise<unknown> => {
    const collection = it.targetToChange();
    const parts = isSet(collection)
      ? await it.partition()
      : (await split(it as It)).map((pairs) => pairs.map(([key]) => key));
    const doomed = parts[truth ? 0 : 1]!;
    for (const key of doomed) collection.delete(key);
    return orNil && doomed.length === 0 ? null : it.self;
  };
}

const DELETING: Row<Hash | Set<unknown>>[] = [
  ["select! filter!", 0, 0, deleting(false, true)],
  ["keep_if", 0, 0, deleting(false, false)],
  ["reject!", 0, 0, deleting(true, true)],
  ["delete_if", 0, 0, deleting(true, false)],
];

/** The pairs, with the block's answer in place of each key (0) or each value (1). */
async function transform(it: It, side: 0 | 1): Promise<Hash> {
  const pairs = pairsOf(it.target);
  const answers = await it.answers(pairs.map((pair) => pair[side]));
  return hashOf(pairs.map((pair, index) => pair.with(side, answers[index])));
}

export const HASH: Row<Hash>[] = [
  ...DELETING,
  ["to_hash dup clone", 0, 0, ({ self }) => self],
  ["deconstruct_keys", 1, 1, ({ self }) => self],
  ["to_h", 0, 0, (it) => {
    return it.block ? it.answers(it.items, spread(it)).then(hashOf) : it.self;
  }],
  ["[]", 1, 1, ({ target }, key) => get(target, key)],
  ["[]= store", 2, 2, (it, key, value) => {
    set(it.targetToKeepIn(), key, value);
    return value;
  }],
  ["fetch", 1, 2, fetch],
  ["dig", 1, ANY, ({ target }, ...path) => dig(target, path)],
  ["key? has_key? include? member?", 1, 1, ({ target }, key) => has(target, key)],
  ["value? has_value?", 1, 1, ({ target }, value) => valuesOf(target).some(equalTo(value))],
  ["key", 1, 1, ({ target }, value) => keysOf(target)[valuesOf(target).findIndex(equalTo(value))]],
  ["keys", 0, 0, ({ target }) => keysOf(target)],
  ["values", 0, 0, ({ target }) => valuesOf(target)],
  ["values_at", 0, ANY, ({ target }, ...keys) => keys.map((key) => get(target, key))],
  ["fetch_values", 0, ANY, (it, ...keys) => it.answers(keys, (key) => fetch(it, key))],
  ["each_pair", 0, 0, givingSelf((it) => it.answers())],
  ["each_key", 0, 0, givingSelf((it) => it.answers(keysOf(it.target)))],
  ["each_value", 0, 0, givingSelf((it) => it.answers(valuesOf(it.target)))],
  ["select filter", 0, 0, async (it) => new Map((await split(it))[0])],
  ["reject", 0, 0, async (it) => new Map((await split(it))[1])],
  ["transform_keys", 0, 0, (it) => transform(it, 0)],
  ["transform_values", 0, 0, (it) => transform(it, 1)],
  ["slice", 0, ANY, ({ target }, ...keys) => {
    return hashOf(keys.filter((key) => has(target, key)).map((key) => [key, get(target, key)]));
  }],
  ["except", 0, ANY, ({ self }, ...keys) => {
    for (const key of keys) (self as Hash).delete(keyIn(self as Hash, key));
    return self;
  }],
  ["compact", 0, 0, ({ target }) => new Map(pairsOf(target).filter(([, value]) => !isNil(value)))],
  ["invert", 0, 0, ({ target }) => hashOf(pairsOf(target).map((pair) => pair.reverse()))],
  ["merge", 0, ANY, (it, ...others) => merge(it, it.self as Hash, others)],
  [
    "merge! update",
    0,
    ANY,
    givingSelf((it, ...others) => merge(it, it.targetToKeepIn(), others)),
  ],
  ["replace", 1, 1, (it, other) => {
    const pairs = pairsOf(other);
    it.targetToKeepIn().clear();
    for (const pair of pairs) it.target.set(...pair);
    return it.self;
  }],
  ["delete", 1, 1, remove],
  ["shift", 0, 0, (it) => {
    const [pair] = pairsOf(it.target);
    if (pair !== undefined) it.targetToChange().delete(pair[0]);
    return pair;
  }],
];

function add(it: Receiver<Set<unknown>>, items: unknown[]): object {
  const members = it.targetToKeepIn();
  for (const item of items) members.add(keyIn(members, item));
  return it.self;
}

const drop = (it: Receiver<Set<unknown>>, item: unknown) =>
  it.targetToChange().delete(keyIn(it.target, item));
const listOf = (other: unknown) => isSet(other) ? itemsOf(other) : toArray(other);

/** Ruby cannot read a Set, so a new one goes as an array. */
export const SET: Row<Set<unknown>>[] = [
  ...DELETING,
  ["include? member? ===", 1, 1, ({ target }, item) => has(target, item)],
  ["<< add", 1, 1, (it, item) => add(it, [item])],
  ["add?", 1, 1, (it, item) => has(it.target, item) ? null : add(it, [item])],
  ["merge", 0, ANY, (it, ...lists) => add(it, lists.flatMap(listOf))],
  ["delete", 1, 1, givingSelf(drop)],
  ["delete?", 1, 1, (it, item) => drop(it, item) ? it.self : null],
  ["join", 0, 1, ({ items }, separator) => items.map(textOf).join(textOf(separator))],
  ["| + union", 1, 1, ({ items }, other) => unique(items.concat(listOf(other)))],
  ["& intersection", 1, 1, ({ items }, other) => among(items, listOf(other), true)],
  ["- difference", 1, 1, ({ items }, other) => among(items, listOf(other), false)],
];
