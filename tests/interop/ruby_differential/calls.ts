/** Scenarios of values, keywords, blocks and errors. */

import * as bus from "../../../bus/mod.ts";
import { block, keywords, RubyClass, symbol, symbolKeys } from "../../../bus/mod.ts";
import { attempt, failure, named, show } from "./our_end.ts";
import { all, scenario, third } from "./scenario.ts";

const raising = (error: unknown) => block(() => Promise.reject(error));

const VALUES = [
  ...[null, true, false, 0, -1, 2 ** 40, 2n ** 63n, 0.5, "", "é😀", Uint8Array.of(0, 255)],
  ...[symbol("name"), new RubyClass("String"), [1, [symbol("a")]], {}, { text: 1 }],
  symbolKeys({ outer: symbolKeys({ inner: [null] }) }),
  named("KeyError", "as a value"),
];

const KEYS: unknown[][] = [
  ...[0.5, null, true, false, 404, -1, "a", "404", symbol("a"), symbol("404")].map((key) => [key]),
  ...[new RubyClass("String"), Uint8Array.of(255), [1], symbolKeys({ a: 1 })].map((key) => [key]),
  ...["__proto__", "then", "constructor", "size"].flatMap((key) => [[key], [symbol(key), 1]]),
  [symbol("a"), "a"],
  [symbol("a"), "b"],
  ["b", 2, symbol("c"), null],
];

/** A braceless hash of these keys, in each language. */
function braceless(keys: unknown[]): [string, object] {
  const hash = new Map(keys.map((key, index) => [key, index]));
  return [show(hash).slice(1, -1), keywords(hash)];
}

export const CALLS = [
  ...VALUES.map((value) =>
    scenario(`echo ${show(value)}`, `service.echo(${show(value)})`, (t) => t.service.echo(value))
  ),
  ...KEYS.map(braceless).flatMap(([ruby, ours]) => [
    scenario(`keywords ${ruby}`, `service.echo(${ruby})`, (t) => t.service.echo(ours)),
    third(`keywords ${ruby}`, `far.echo(${ruby})`, (far) => far.echo(ours)),
  ]),
  scenario(
    "keywords, given or left out",
    `[service.greet("eva", loud: true), service.greet("eva"), service.nothing]`,
    ({ service }) =>
      all(service.greet("eva", keywords({ loud: true })), service.greet("eva"), service.nothing()),
  ),
  scenario(
    "a quick call overtakes a slow one",
    `order = []; slow = Async { order << service.wait }; order << service.open; slow.wait; order`,
    async ({ service }) => {
      const order: unknown[] = [];
      await all(...[service.wait(), service.open()].map(async (call) => order.push(await call)));
      return order;
    },
  ),
  scenario(
    "the first example of the guide",
    `list.clear; list.push(1, 2, 3); list << 4; list.unshift(0); [list.size, list.to_a]`,
    async ({ list }) => {
      await all(list.clear(), list.push(1, 2, 3), list["<<"](4), list.unshift(0));
      return all(list.size(), list.to_a());
    },
  ),
  scenario(
    "what push and slice give",
    `[list.push(7), list.slice(1, 2)]`,
    ({ list }) => all(list.push(7), list.slice(1, 2)),
    { why: "`push`, `unshift`, `slice` and `fill`", rubyToUs: "[5, [10]]" },
  ),
  scenario(
    "a set is changed",
    `attempt { set << 7 }; attempt { set.delete(3) }; [attempt { set.add(8).size }, set.to_a]`,
    async ({ set }) => {
      await all(attempt(set["<<"](7)), attempt(set.delete(3)));
      return [await attempt(set.add(8)), await set.to_a()];
    },
    { why: "gives a proxy of the object", rubyToUs: "[4, [1, 2, 7, 8]]" },
  ),
  scenario(
    "a whole Float",
    `service.echo(1.0)`,
    (t) => t.service.echo(1),
    { why: "cannot tell 1.0 from 1", rubyToUs: "1", usToRuby: "1" },
  ),
  scenario(
    "String keys that look like indexes",
    `service.echo({"b" => 1, "2" => 2}).keys`,
    async (t) => Object.keys(await t.service.echo(new Map([["b", 1], ["2", 2]]))),
    {
      why: "puts keys that look like indexes first",
      rubyToUs: '["2", "b"]',
      usToRuby: '["2", "b"]',
    },
  ),
];

export const BLOCKS = [
  scenario(
    "a block's answers go to the method",
    `service.relay(1, [2, 3], nil) { |item| [item] }`,
    (t) => t.service.relay(1, [2, 3], null, block((item) => [item])),
  ),
  scenario(
    "several values are yielded, or none",
    `[service.pair { |*all| all }, service.bare { |*all| all }]`,
    ({ service }) =>
      all(service.pair(block((...all) => all)), service.bare(block((...all) => all))),
  ),
  scenario(
    "a block makes calls of its own",
    `service.relay(1, 2) { |n| service.relay(n) { double.call(_1) } }`,
    ({ service, double }) => service.relay(1, 2, block((n) => service.relay(n, block(double)))),
  ),
  scenario(
    "three tasks yield at once",
    `service.at_once { |n| sleep 0.001; n * 2 }`,
    (t) => t.service.at_once(block(async (n: number) => (await t.service.nothing(), n * 2))),
  ),
  scenario(
    "a method gives up on a slow block",
    `seen = []; [service.impatient { seen << _1; sleep 0.001; nil }, seen]`,
    async ({ service }) => {
      const seen: unknown[] = [];
      return [await service.impatient(block((item) => (seen.push(item), service.nothing()))), seen];
    },
  ),
  scenario(
    "the caller breaks out",
    `[service.endless { break _1 if _1 == 3 }, service.echo(1)]`,
    async ({ service }) => {
      for await (const n of service.endless()) if (n === 3) return [n, await service.echo(1)];
    },
  ),
  scenario(
    "Close stops the method",
    `call = connection.transaction!
     seen = []
     call.invoke(:service, [:endless], {}) do |n|
       connection.write(Async::Bus::Protocol::Close.new(call.id, nil)) if (seen << n).one?
     end
     [seen, service.stopped]`,
    async ({ service }) => {
      const seen = [];
      for await (const n of service.endless()) if (seen.push(n)) break;
      return [seen, await service.stopped()];
    },
  ),
  scenario(
    "a bound array is looped over",
    `seen = []; for item in list do seen << item end; seen`,
    (t) => Array.fromAsync(t.list),
  ),
  scenario(
    "a method throws",
    `[catch(:done) { service.toss(:done, 42); 0 }, catch(:done) { service.toss(:done, nil); 0 }]`,
    (t) =>
      all(
        ...[42, null].map(async (n) => (await failure(t.service.toss(symbol("done"), n))).value),
      ),
  ),
  scenario(
    "a block throws",
    `catch(:out) { service.relay(1, 2) { throw :out, _1 } }`,
    async (t) =>
      (await failure(t.service.relay(1, raising(new bus.Throw(symbol("out"), 1))))).value,
  ),
];

const OWN_CLASS = "An error class of your own";

export const ERRORS = [
  ...["RuntimeError", "ArgumentError", "TypeError", "KeyError"].flatMap((kind) => [
    scenario(
      `a method raises ${kind}`,
      `failure { service.fail("${kind}", "é") }`,
      (t) => failure(t.service.fail(kind, "é")),
    ),
    scenario(
      `a block raises ${kind}`,
      `[failure { service.bare { raise ${kind}, "no" } }, service.rescuing { raise ${kind}, "no" }]`,
      ({ service }) =>
        all(
          failure(service.bare(raising(named(kind, "no")))),
          service.rescuing(raising(named(kind, "no"))),
        ),
    ),
  ]),
  ...["Errno::ENOENT", "Timeout::Error", "Async::TimeoutError", "JSON::ParserError"].map((kind) =>
    scenario(
      `${kind} goes there and back`,
      `failure { service.bare { raise ${kind}, "no" } }.class.name`,
      async ({ service }) =>
        (await failure(service.bare(block(() => service.fail(kind, "no"))))).name,
    )
  ),
  scenario(
    "a class of the program's goes there and back",
    `failure { service.bare { raise AppError, "no" } }`,
    ({ service }) => failure(service.bare(block(() => service.fail("AppError", "no")))),
    { why: OWN_CLASS, rubyToUs: 'RuntimeError.new("no")', usToRuby: 'RuntimeError.new("no")' },
  ),
  scenario(
    "the same, with no message",
    `failure { service.bare { raise AppError } }`,
    ({ service }) => failure(service.bare(block(() => service.fail("AppError", "AppError")))),
  ),
  ...["fail_with_bytes", "fail_with_broken_text"].map((method) =>
    scenario(method, `failure { service.${method} }`, (t) => failure(t.service[method]()))
  ),
  scenario(
    "a block raises text that is not UTF-8",
    String
      .raw`["caf\xE9", "caf\xE9".b].map { |text| failure { service.bare { raise IOError, text } } }`,
    (t) =>
      all(...[1, 2].map(() => failure(t.service.bare(raising(named("IOError", "caf\ufffd")))))),
  ),
  scenario(
    "nothing is bound under the name",
    `failure { connection[:nobody].work }`,
    (t) => failure(t.connection.get("nobody").work!()),
  ),
  scenario(
    "a method is missing or private",
    `[attempt { counter.nope }, attempt { counter.hidden }, attempt { plain.field }]`,
    (t) => all(...[t.counter.nope(), t.counter.hidden(), t.plain.field()].map(attempt)),
  ),
  scenario("an index is text", `failure { list["one"] }`, (t) => failure(t.list["[]"]("one"))),
  scenario(
    "an error has a backtrace",
    `failure { counter.fail }.backtrace.any?(/in .fail'/)`,
    async (t) => /in .fail'/.test((await failure(t.counter.fail())).backtrace),
    { why: "`sendStacks`", rubyToUs: "false" },
  ),
  scenario(
    "an argument is missing",
    `attempt { service.echo }`,
    (t) => attempt(t.service.echo()),
    { why: "does not count its arguments", rubyToUs: "nil" },
  ),
];
