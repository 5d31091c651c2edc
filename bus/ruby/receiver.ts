/** What one of Ruby's methods is given here, and how a table of them is written. */

import { isMap } from "../../codec/internal.ts";
import { ArgumentError } from "../../rpc/core/mod.ts";
import type { Block } from "../core/references/handle.ts";
import type { BusIncomingCall } from "../core/calls/incoming_call.ts";
import { classOf, isTrue, itemsOf, pairsOf, rubyError } from "./values.ts";

/** An object of ours, during one call of a method that Ruby's objects have. */
export class Receiver<T extends object = object> {
  readonly call: BusIncomingCall;
  readonly target: T;
  readonly block: Block | undefined;
  /** Ruby's methods that the object has. */
  readonly table: Table;

  constructor(call: BusIncomingCall, target: T, block: Block | undefined, table: Table) {
    this.call = call;
    this.target = target;
    this.block = block;
    this.table = table;
  }

  /** The object as a value. As in Ruby, an Array or a Hash is a copy. No other shows its fields. */
  get self(): object {
    const { target } = this;
    if (Array.isArray(target)) return itemsOf(target);
    return isMap(target) ? new Map(pairsOf(target)) : this.call.channel.endpoint.peer.proxy(target);
  }

  /** A copy of a collection's items. Those of a Map are pairs. */
  get items(): unknown[] {
    return itemsOf(this.target);
  }

  /** The object, to be changed by methods of its own, so that a subclass keeps its say. */
  targetToChange(): T {
    const { target } = this;
    if (Object.isFrozen(target)) {
      throw rubyError("FrozenError", `can't modify frozen ${classOf(target)}`);
    }
    return target;
  }

  /** The same, to keep the arguments in, with any proxies among them. */
  targetToKeepIn(): T {
    const target = this.targetToChange();
    this.call.handOver();
    return target;
  }

  /** The block of a method for which Ruby, without one, gives an Enumerator that cannot travel. */
  requireBlock(): Block {
    if (this.block !== undefined) return this.block;
    throw new ArgumentError(`Cannot call ${this.call.message.method} without a block`);
  }

  /** The block's answer for each item in turn. */
  async answers(items = this.items, body = this.requireBlock()): Promise<unknown[]> {
    const answers = [];
    for (const item of items) answers.push(await body(item));
    return answers;
  }

  /** The items for which the block's answer is true, and the others. */
  async partition(items = this.items, body = this.requireBlock()): Promise<[unknown[], unknown[]]> {
    const answers = await this.answers(items, body);
    const having = (truth: boolean) => items.filter((_, at) => isTrue(answers[at]) === truth);
    return [having(true), having(false)];
  }
}

type Body<T extends object> = (receiver: Receiver<T>, ...args: unknown[]) => unknown;

/** A method's names, with spaces between, and the least and the most arguments that it takes. */
export type Row<T extends object = object> = [names: string, least: number, most: number, Body<T>];

export type Table = ReadonlyMap<string, Row<never>>;

export const ANY = Infinity;

/** A method that does something, and then gives its object, as many of Ruby's do. */
export function givingSelf<T extends object>(action: Body<T>): Body<T> {
  return (it, ...args) => {
    const done = action(it, ...args);
    return done instanceof Promise ? done.then(() => it.self) : it.self;
  };
}

/** Later rows take the place of earlier ones. */
export function tableOf(...rows: Row<never>[]): Table {
  return new Map(rows.flatMap((row) => row[0].split(" ").map((name) => [name, row] as const)));
}
