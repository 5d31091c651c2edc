/** Our twin of peers/differential.rb: the objects that a server binds, and a client's tools. */

import * as bus from "../../../bus/mod.ts";
import { symbol, symbolKeys } from "../../../bus/mod.ts";
import { handleOf } from "../../../bus/core/references/proxy.ts";
import { entriesOf } from "../../../bus/ruby/keys.ts";

// A scenario calls Ruby's methods, which have no types.
// deno-lint-ignore no-explicit-any
export type Any = any;
type Body = (...args: unknown[]) => Promise<unknown>;

export const named = (name: string, text: string) => Object.assign(new Error(text), { name });

export class Counter extends bus.Controller {
  #count = 0;
  add(by: number) {
    this.#count += by;
    return this;
  }
  count() {
    return this.#count;
  }
  twin() {
    return new Counter().add(this.#count);
  }
  async steps(body: Body) {
    const answers = [];
    for (let step = 1; step <= this.#count; step++) answers.push(await body(step));
    return answers;
  }
  echo(value: unknown) {
    return value;
  }
  fail() {
    throw named("KeyError", "no such thing");
  }
}

class Room extends bus.Controller {
  readonly #members: Any[] = [];
  join(member: unknown) {
    return this.#members.push(member);
  }
  say(text: string) {
    return Promise.all(this.#members.map((member) => member.hear(symbolKeys({ text }))));
  }
}

export class Member extends bus.Controller {
  hear({ text }: { text: string }) {
    return `heard ${text}`;
  }
}

class Hub extends bus.Controller {
  readonly #kept = new Map<unknown, unknown>();
  readonly #rooms: Record<string, Room> = {};
  keep(name: unknown, value: unknown) {
    this.#kept.set(name, value);
  }
  take(name: unknown) {
    return this.#kept.get(name);
  }
  room(name: string) {
    return this.#rooms[name] ??= new Room();
  }
}

const mailer = {
  send: (text: unknown) => `sent ${text}`,
  "!": () => true,
  "==": (other: unknown) => other === 7,
  to_s: () => "a mailer",
};

function serviceFor(connection: bus.Connection, table: Map<unknown, Any>): object {
  const gate = Promise.withResolvers();
  let stopped = false;
  const service: object = {
    echo: (value: unknown) => value,
    greet: (name: string, { loud = false } = {}) => loud ? name.toUpperCase() : name,
    nothing() {},
    fail: (kind: string, text: string) => Promise.reject(named(kind, text)),
    fail_with_bytes: () => Promise.reject(named("IOError", "caf\ufffd")),
    fail_with_broken_text: () => Promise.reject(named("IOError", "caf\ufffd")),
    toss: (tag: unknown, value: unknown) => Promise.reject(new bus.Throw(tag, value)),
    async *relay(...values: unknown[]): AsyncGenerator<unknown, unknown[], unknown> {
      const answers = [];
      for (const value of values) answers.push(yield value);
      return answers;
    },
    pair: (body: Body) => body(1, 2),
    bare: (body: Body) => body(),
    at_once: async (body: Body) => (await Promise.all([body(1), body(2), body(3)])).sort(),
    counter: () => new Counter(),
    nested: () => symbolKeys({ counters: [new Counter().add(4)] }),
    lend: () => connection.proxy([1, 2]),
    adder: (base: number) => (more: number) => base + more,
    apply: (body: Body, value: unknown) => body(value),
    count_of: (counter: Any) => counter.count(),
    sum_at: (key: unknown) => table.get(key).sum(),
    ask_back: (name: bus.RubySymbol) => connection.get(name.name).count!(),
    "mine?": (object: unknown) => object === service,
    lent: () => connection.tables.exports,
    wait: () => gate.promise,
    open: () => (setTimeout(() => gate.resolve(symbol("opened"))), symbol("opening")),
    hang_up: () => void connection.close(),
    stopped: () => stopped || null,
    *endless() {
      try {
        for (let count = 1;; count++) yield count;
      } finally {
        stopped = true;
      }
    },
    rescuing: (body: Body) => body().catch((error) => [error.name, error.message]),
    handing_back: (body: Body) => body().catch((error) => error),
    async impatient(body: Body) {
      body(symbol("slow"));
      await body(symbol("next"));
      return symbol("done");
    },
  };
  return service;
}

export function serve(path: string) {
  const hub = new Hub();
  return bus.listen(`unix://${path}`, (connection) => {
    const table = new Map<unknown, unknown>([
      [symbol("a"), 1],
      ["b", 2],
      [3, null],
      [[4], symbolKeys({ deep: [5] })],
    ]);
    const objects = {
      service: serviceFor(connection, table),
      hub,
      table,
      counter: new Counter(),
      mailer,
      plain: { field: "data" },
      double: (value: number) => value * 2,
      set: new Set([3, 1, 2]),
      list: [3, 10, 1, 3],
      text: new Counter().add(9),
    };
    for (const [name, object] of Object.entries(objects)) connection.bind(name, object);
  });
}

/** A value as the Ruby source for it. */
export function show(value: unknown): string {
  if (value === null || value === undefined) return "nil";
  if (handleOf(value)) return "proxy";
  if (value instanceof bus.Controller) return "own";
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value instanceof bus.RubyClass) return `${value}`;
  if (bus.isSymbol(value)) return `:${show(value.name)}`;
  if (value instanceof Uint8Array) return `${show([...value])}.pack("C*")`;
  if (value instanceof Error) return `${value.name}.new(${show(value.message)})`;
  if (Array.isArray(value)) return `[${value.map(show).join(", ")}]`;
  return `{${entriesOf(value).map((pair) => pair.map(show).join(" => ")).join(", ")}}`;
}

const NAMES = [
  "service",
  "counter",
  "hub",
  "mailer",
  "double",
  "plain",
  "list",
  "table",
  "set",
] as const;

export type Tools = Record<typeof NAMES[number], Any> & {
  connection: bus.Connection;
  address: string;
};

/** A value that stands for a way in which a call ends. */
export const failure = (call: Promise<unknown>): Promise<Any> => call.catch((error) => error);
export const attempt = (call: Promise<unknown>) => call.catch((error) => `raises ${error.name}`);

export interface Scenario {
  readonly name: string;
  /** What a Ruby client runs. */
  readonly ruby: string;
  /** What our client runs. */
  readonly ours: (tools: Tools) => unknown;
  /** The outcomes that are not those of two Rubies, and the words for why in docs/reference/ruby.md. */
  readonly differs?: { why: string; rubyToUs?: string; usToRuby?: string };
}

export async function play(path: string, { ours }: Scenario): Promise<string> {
  const address = `unix://${path}`;
  await using connection = await bus.connect(address, { timeout: 20_000 });
  const proxies = Object.fromEntries(NAMES.map((name) => [name, connection.get(name)]));
  try {
    return show(await ours({ ...proxies, connection, address } as Tools));
  } catch (error) {
    return `broke: ${error}`;
  }
}
