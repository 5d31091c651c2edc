/** Scenarios of the methods that every Ruby object has. */

import { block, RubyClass, symbol } from "../../../bus/mod.ts";
import { type Any, attempt, failure, show } from "./our_end.ts";
import { all, scenario } from "./scenario.ts";

/** Ruby's own `to_s` gives a binary String. */
const text = (value: Any) => typeof value === "string" ? value : new TextDecoder().decode(value);

/** One call of a method on each kind of object. */
function onEach(method: string, args: unknown[] = [], ruby = "", ours = (value: Any) => value) {
  return (["counter", "plain", "double"] as const).map((name) => {
    const code = `${name}.${method}(${args.map(show).join(", ")})${ruby}`;
    return scenario(
      code,
      `attempt { ${code} }`,
      (t) => attempt(t[name][method](...args).then(ours)),
    );
  });
}

export const OBJECTS = [
  ...["nil?", "frozen?", "!"].flatMap((method) => onEach(method)),
  ...["==", "!=", "eql?", "<=>"].flatMap((method) => onEach(method, [1])),
  ...["hash", "object_id"].flatMap((name) =>
    onEach(name, [], ".is_a?(Integer)", (n) => Number.isInteger(Number(n)))
  ),
  ...onEach("to_s", [], `.encode("UTF-8")[/^#<\\w+:0x/]`, (it) => /^#<\w+:0x/.exec(text(it))?.[0]),
  ...["Object", "BasicObject", "Proc", "Hash", "Async::Bus::Controller"].flatMap((name) => [
    ...onEach("is_a?", [new RubyClass(name)]),
    ...onEach("instance_of?", [new RubyClass(name)]),
  ]),
  ...onEach("kind_of?", [1]),
  ...["count", "call", "to_s", "send", "to_ary", "to_str", "to_a", "field", "constructor"].flatMap(
    (name) => [
      ...onEach("respond_to?", [symbol(name)]),
      ...onEach("methods", [], `.include?(:${name})`, (names) => names.includes(symbol(name))),
    ],
  ),
  ...["send", "public_send"].flatMap((method) =>
    [[symbol("nil?")], ["nil?"], [symbol("send"), symbol("=="), 1], [symbol("nope")], [1]]
      .flatMap((args) => onEach(method, args))
  ),
  scenario(
    "a proxy is printed",
    `out = StringIO.new; out.puts counter, list, mailer; "#{out.string}#{counter} #{table}".gsub(/0x\\h+/, "")`,
    async ({ counter, list, mailer, table }) => {
      const label = text(await counter.to_s()).replace(/0x[\da-f]+/, "");
      const lines = [label, ...await list.to_ary(), await mailer.to_s()];
      return `${lines.join("\n")}\n${label} ${await table.to_s()}`;
    },
  ),
  scenario(
    "a proxy is in a Set, or a key",
    `[Set[counter, counter, plain].size, {counter => 1}[counter], [counter, counter].uniq.size]`,
    ({ counter, plain }) => [
      new Set([counter, counter, plain]).size,
      new Map([[counter, 1]]).get(counter),
      new Set([counter, counter]).size,
    ],
  ),
  scenario(
    "a proxy is splatted, flattened and matched",
    `first, second = list
     [[*list], [*counter], Array(counter), [[counter], list].flatten, {**table}.size, first, second]`,
    async ({ list, counter, table }) => {
      const items = await Array.fromAsync(list);
      const { size } = await table.to_hash();
      return [items, [counter], [counter], [counter, ...items], size, ...items.slice(0, 2)];
    },
  ),
  scenario(
    "a proxy is given as a block",
    `[failure { [1].map(&double) }.is_a?(StandardError), [1].map { double.call(_1) }]`,
    async ({ double }) => [await failure(double.to_proc()) instanceof Error, [await double(1)]],
  ),
  scenario(
    "tap, then and itself",
    `[counter.tap { _1.add(1) }.count, counter.then { _1.count + 1 }, counter.itself == counter]`,
    async ({ counter }) => [
      await (await counter.tap(block((it: Any) => it.add(1)))).count(),
      await counter.yield_self(block(async (it: Any) => await it.count() + 1)),
      await counter["=="](await counter.itself()),
    ],
  ),
  scenario(
    "an object's own methods win",
    `[mailer.send(:to_s), !mailer, mailer == 7, mailer != 7, mailer.public_send(:send, 1)]`,
    ({ mailer }) =>
      all(
        mailer.send(symbol("to_s")),
        mailer["!"](),
        mailer["=="](7),
        mailer["!="](7),
        mailer.public_send(symbol("send"), 1),
      ),
  ),
  scenario(
    "the lists of methods are those that can be called",
    `%i[methods public_methods protected_methods private_methods].map { list.__send__(_1).class } +
       [(%i[<< each size] - list.methods), list.methods.all? { list.respond_to?(_1) }]`,
    async ({ list }) => {
      const lists = await all(
        ...["", "public_", "protected_", "private_"].map((kind) => list[`${kind}methods`]()),
      ) as unknown[][];
      return [
        ...lists.map((each) => new RubyClass(each.constructor.name)),
        ["<<", "each", "size"].filter((name) => !lists[0]!.includes(symbol(name))),
        (await all(...lists[0]!.map((name) => list["respond_to?"](name)))).every(Boolean),
      ];
    },
  ),
  scenario(
    "a class that the caller has named",
    `[counter.is_a?(Counter), counter.class.name]`,
    async ({ counter }) => {
      const kind = await counter.class();
      return [await counter["is_a?"](kind), kind.name];
    },
  ),
  scenario(
    "a class that the caller has not named",
    `counter.class`,
    (t) => t.counter.class(),
    { why: "the nearest class", rubyToUs: "Async::Bus::Controller" },
  ),
  scenario(
    "what is private",
    `[attempt { counter.send(:hidden) }, counter.instance_variables,
      attempt { counter.instance_variable_get(:@count) }]`,
    ({ counter }) =>
      all(
        attempt(counter.send(symbol("hidden"))),
        counter.instance_variables(),
        attempt(counter.instance_variable_get(symbol("@count"))),
      ),
    {
      why: "reach only what a direct call reaches",
      rubyToUs: '["raises NoMethodError", [], "raises NoMethodError"]',
    },
  ),
];
