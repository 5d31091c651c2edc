/** JavaScript's own methods that take a callback, made to wait for one that is remote. */

import { isMap, isSet, isUint8Array, quote, typedArrayName } from "../../../codec/internal.ts";
import type { Block } from "../references/handle.ts";
import type { BusIncomingCall } from "./incoming_call.ts";

type List = unknown[];

/** For each method that searches, the answer that ends it. */
const STOPS_AT: Record<string, boolean> = {
  every: false,
  some: true,
  find: true,
  findIndex: true,
  findLast: true,
  findLastIndex: true,
};

const CALLBACK_FIRST = /^(filter|forEach|map|flatMap|reduce|reduceRight|sort|toSorted)$/;
const CALLBACK_SECOND = /^(getOrInsertComputed|replace|replaceAll)$/;

/** What to run in place of a collection's built-in method, if the call gives that a callback. */
export function awaitingCallbacks(
  call: BusIncomingCall,
  target: object,
): (() => unknown) | undefined {
  const { method: name } = call;
  const block = call.yielding?.blockFor(Reflect.get(target, name));
  const params = block ? [...call.params, block] : call.params;
  if (CALLBACK_SECOND.test(name) && typeof params[1] === "function") throw cannotWait(name);
  // A block stands where JavaScript has the callback.
  const callback = block ?? params[0];
  const takesCallback = Object.hasOwn(STOPS_AT, name) || CALLBACK_FIRST.test(name);
  if (!takesCallback || typeof callback !== "function") return undefined;
  return () => run(call, target, callback as Block, call.params.slice(block ? 0 : 1));
}

function run(call: BusIncomingCall, target: object, callback: Block, others: List): unknown {
  const { method: name } = call;
  call.handled = name;
  // The collection is the third argument, where it can travel.
  const travels = call.channel.dialect.exact || Array.isArray(target) || isMap(target) ||
    isUint8Array(target);
  const ask: Block = (...args) => travels ? callback(...args, target) : callback(...args);
  if (!Array.isArray(target) && typedArrayName(target) === undefined) {
    if (name !== "forEach") throw cannotWait(name);
    return forEach(target, isMap(target) || isSet(target) ? ask : callback);
  }
  const list = target as List;
  if (name === "sort" || name === "toSorted") return sort(list, name === "sort", callback);
  if (!name.startsWith("reduce")) return visit(list, name, ask);
  return reduce(list, name === "reduceRight", ask, others);
}

function cannotWait(name: string): Error {
  return new TypeError(`Cannot call ${quote(name)} here: it would not wait for a remote callback`);
}

async function forEach(collection: object, ask: Block): Promise<void> {
  const visits: unknown[][] = [];
  (collection as List).forEach((value, key) => visits.push([value, key]));
  for (const args of visits) await ask(...args);
}

/** Asks about each item, and then has the built-in method make its result of the answers. */
async function visit(list: List, name: string, ask: Block): Promise<unknown> {
  const items = list.slice();
  const answers: unknown[] = [];
  const { length } = items;
  for (let step = 0; step < length; step++) {
    const index = name.startsWith("findLast") ? length - 1 - step : step;
    if (!(index in items) && !name.startsWith("find")) continue;
    const answer = await ask(items[index], index);
    answers.push(answer);
    if (Boolean(answer) === STOPS_AT[name]) break;
  }
  let next = 0;
  return Reflect.apply(Reflect.get(list, name), items, [() => answers[next++]]);
}

async function reduce(list: List, fromEnd: boolean, ask: Block, initial: List): Promise<unknown> {
  const visits: [item: unknown, index: number][] = [];
  list.forEach((item, index) => visits.push([item, index]));
  if (fromEnd) visits.reverse();
  const first = initial.length > 0 ? initial : visits.shift();
  if (first === undefined) throw new TypeError("Cannot reduce an empty array: give a first value");
  let [total] = first;
  for (const args of visits) total = await ask(total, ...args);
  return total;
}

async function sort(list: List, inPlace: boolean, compare: Block): Promise<List> {
  const before = list.slice();
  const defined = [...before].filter((item) => item !== undefined);
  const sorted = await mergeSort(defined, async (a, b) => Number(await compare(a, b)));
  if (inPlace) checkUnchanged(list, before);
  const result = inPlace ? list : before;
  for (let index = 0; index < result.length; index++) result[index] = sorted[index];
  return result;
}

/** Other calls run while a callback is awaited, and writing back would undo what they did. */
export function checkUnchanged(list: List, before: List): void {
  if (list.length !== before.length || before.some((item, at) => !Object.is(item, list[at]))) {
    throw new Error("Cannot change the array: something else changed it while the callback ran");
  }
}

/** A stable sort that awaits each comparison. */
export async function mergeSort<T>(
  items: T[],
  compare: (a: T, b: T) => Promise<number>,
): Promise<T[]> {
  if (items.length < 2) return items;
  const left = await mergeSort(items.slice(0, items.length >> 1), compare);
  const right = await mergeSort(items.slice(items.length >> 1), compare);
  const merged: T[] = [];
  let [a, b] = [0, 0];
  while (a < left.length && b < right.length) {
    merged.push(await compare(left[a]!, right[b]!) > 0 ? right[b++]! : left[a++]!);
  }
  return merged.concat(left.slice(a), right.slice(b));
}
