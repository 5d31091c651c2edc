/** Scenarios of one call each on a bound Array, Hash or Set: its result, and what it leaves. */

import { block, keywords, RubyClass, symbol, symbolKeys } from "../../../bus/mod.ts";
import { type Any, attempt, type Scenario, show } from "./our_end.ts";

/** One block in both languages. */
class Block {
  constructor(readonly ruby: string, readonly ours: (...args: Any[]) => unknown) {}
}

const big = new Block("|n| n > 2", (n) => n > 2);
const never = new Block("nil", () => null);
const zero = new Block("0", () => 0);
const negated = new Block("|n| -n", (n) => -n);
const odd = new Block("|n| n.odd?", (n) => n % 2 === 1);
const twice = new Block("|n| [n, n]", (n) => [n, n]);
const downwards = new Block("|a, b| b <=> a", (a, b) => Math.sign(b - a));
const minus = new Block("|a, b| a - b", (a, b) => a - b);
const given = new Block("|*all| all", (...all) => all);
const isTwo = new Block("|_, value| value == 2", (...all) => all.flat()[1] === 2);
const swapped = new Block(
  "|key, value| [value, key]",
  (...all) => (all.length > 1 ? all : all[0]).toReversed(),
);
const raising = new Block('raise IOError, "no"', () => {
  throw Object.assign(new Error("no"), { name: "IOError" });
});

/** Names of methods, with spaces between, and then each list of arguments to call them with. */
type Row = [names: string, ...calls: unknown[][]];

const a = symbol("a");

const ENUMERABLE: Row[] = [
  ["size length empty? to_a entries count first nil? frozen? to_s", []],
  ["first take drop", [2], [0], [9], [-1]],
  ["each_slice each_cons", [2, given], [0, given]],
  ["each each_with_index reverse_each map collect flat_map filter_map group_by", [given]],
  ["each map select", [raising]],
  ["any? all? none? one? count find detect find_index partition take_while", [zero], [never]],
  [
    "is_a? instance_of?",
    ...["Array", "Hash", "Set", "Object"].map((name) => [new RubyClass(name)]),
  ],
  ["respond_to?", ...["each", "to_ary", "to_hash", "to_str", "nope"].map((name) => [symbol(name)])],
  ["size", [1]],
];

const LIST: Row[] = [
  ...ENUMERABLE,
  ["last pop shift sum min max minmax sort uniq tally reverse compact flatten rotate join", []],
  ["clear sort! uniq! compact! reverse! dup to_ary itself class any? all? none? one? to_h", []],
  ["last pop shift min max rotate", [2], [0], [9], [-1]],
  ["[] at fetch delete_at dig", [0], [-1], [4], [-5], ["one"], [null], [1.5]],
  ["[]", [1, 2], [-2, 9], [4, 1], [5, 1], [1, -1], []],
  ["fetch", [9, "else"], [9, given]],
  ["[]=", [0, a], [-1, a], [6, a], [-5, a], [1, 2, [7, 8, 9]], [1, 0, a], ["one", 1]],
  ["<< append prepend", [a], [[1]], [null]],
  ["insert", [1, a, 8], [-1, a], [-2, a], [6, a], [-9, a], [1]],
  ["concat replace + - & | zip union difference <=>", [[1, 7]], [[]], [5]],
  ["== != eql?", [[3, 10, 1, 3]], [[3, 10, 1]], [null], [["3", 10, 1, 3]]],
  ["include? index find_index count delete any? all?", [3], [7], [null]],
  ["any? all?", [new RubyClass("Integer")], [new RubyClass("String")]],
  ["delete", [7, given]],
  ["values_at", [0, -1, 9]],
  ["join", ["-"], [1]],
  ["select filter reject find index count any? all? none? one? partition", [big], [never]],
  ["select! filter! reject! keep_if delete_if take_while drop_while filter_map", [big], [zero]],
  ["map map! sort_by sort_by! min_by max_by sum", [negated]],
  ["uniq uniq! group_by", [odd]],
  ["flat_map to_h", [twice]],
  ["sort sort! min max", [downwards]],
  ["sort sort! map! reject!", [raising], [never]],
  ["reduce inject", [minus], [100, minus], [symbol("+")], [2, symbol("*")]],
  ["sum", [0.1], ["text"]],
  ["each_index tap then", [given]],
];

const TABLE: Row[] = [
  ...ENUMERABLE,
  ["keys values to_h to_hash invert compact clear shift dup class any?", []],
  ["[] fetch key? has_key? include? member? delete dig", [a], ["a"], ["b"], [3], [[4]], [null]],
  ["fetch", [9, "else"], [9, given], [3, "else"]],
  ["delete", [9, given]],
  ["dig", [[4], symbol("deep"), 0], [[4], "deep", 0], [a, 1]],
  ["[]= store", [a, 5], ["a", 5], [[4], 5], [null, [1]], [0.5, true]],
  ["value? has_value? key", [2], [null], [7], [symbolKeys({ deep: [5] })]],
  ["values_at fetch_values slice except", [a, [4]], ["b", 9]],
  ["merge merge! update replace", [symbolKeys({ a: 7, z: 8 })], [{ b: 0 }], [1]],
  ["merge merge!", [keywords({ a: 7 }), given]],
  ["== !=", [{}], [null], [
    new Map<unknown, unknown>([["b", 2], [[4], symbolKeys({ deep: [5] })], [3, null], [a, 1]]),
  ]],
  ["each_pair each_key each_value transform_values transform_keys", [given]],
  ["select filter reject select! reject! keep_if delete_if find count any?", [isTwo], [never]],
  ["map to_h", [swapped]],
];

const SET: Row[] = [
  ["size empty? to_a to_s sum sort min max first class", []],
  ["include? member? ===", [1], [7]],
  ["add?", [1]],
  ["delete?", [7]],
  ["map select reject find any? sort_by", [negated]],
  ["join", ["-"]],
];

function scenarios(name: "list" | "table" | "set", rows: Row[]): Scenario[] {
  return rows.flatMap(([methods, ...calls]) =>
    methods.split(" ").flatMap((method) =>
      calls.map((call): Scenario => {
        const args = call.filter((each) => !(each instanceof Block));
        const body = call.find((each) => each instanceof Block);
        const code = `${name}.${method}(${args.map(show).join(", ")})` +
          (body ? ` { |*all| yields << all; proc { ${body.ruby} }.call(*all) }` : "");
        // Each sort asks about pairs in an order of its own.
        const isSorting = /^(sort!?|min|max)$/.test(method);
        return {
          name: `${name}.${method}(${args.map(show)})${body ? ` { ${body.ruby} }` : ""}`,
          ruby: `yields = []; [attempt { ${code} }, ${name}.to_a, ${isSorting ? "nil" : "yields"}]`,
          ours: async (tools) => {
            const yields: unknown[] = [];
            const last = body ? [block((...all) => (yields.push(all), body.ours(...all)))] : [];
            const target = tools[name];
            // A proxy keeps `then` to itself.
            const result = method === "then"
              ? target.public_send(symbol(method), ...last)
              : target[method](...args, ...last);
            return [await attempt(result), await target.to_a(), isSorting ? null : yields];
          },
        };
      })
    )
  );
}

export const COLLECTIONS = [
  ...scenarios("list", LIST),
  ...scenarios("table", TABLE),
  ...scenarios("set", SET),
];
