import { assertEquals, assertRejects } from "@std/assert";
import { block } from "../../bus/mod.ts";
import { until } from "../support/events.ts";
import { busTest } from "./harness.ts";
import { runInNewContext } from "node:vm";

// deno-lint-ignore no-explicit-any
type Any = any;

const CALLS: [names: string, callback: (...args: Any[]) => unknown, ...rest: unknown[]][] = [
  ["filter find findIndex findLast findLastIndex some every map flatMap", (n) => n > 2],
  ["filter find findIndex some every", (n) => n % 2],
  ["filter find findLastIndex some every", () => ""],
  ["filter", (n, index, all) => all.indexOf(n) === index],
  ["map flatMap", (n, index) => [n, [index]]],
  ["reduce reduceRight", (total, n, index) => total * 2 - n + index],
  ["reduce reduceRight", (total, n) => `${total}${n}`, "from "],
  ["sort toSorted", (a, b) => b - a],
  ["sort toSorted", (a, b) => a % 2 - b % 2],
];

const LISTS = {
  "an array": () => [3, 10, 1, 3, 2],
  "an array with holes": () => Object.assign(Array(5), { 1: 4, 3: 1, 4: 3 }),
  "another realm's array": () => runInNewContext("[3, 10, 1]"),
  "a typed array": () => Float64Array.of(3, 10, 1, 2),
};

for (const [kind, make] of Object.entries(LISTS)) {
  busTest(`the methods of ${kind} wait for a remote callback`, {}, async ({ client, server }) => {
    const dense = (value: Any) =>
      Object(value) === value ? [...value].map((it) => it ?? null) : value;
    for (const [names, callback, ...rest] of CALLS) {
      for (const name of names.split(" ").filter((name) => name in make())) {
        for (const args of [[callback, ...rest], [...rest, block(callback)]]) {
          const [list, model] = [make(), make()];
          server.bind("list", list);
          const result = await client.get("list")[name]!(...args);
          const expected = model[name](callback, ...rest);
          assertEquals([dense(result), dense(list)], [dense(expected), dense(model)], name);
        }
      }
    }
  }, { values: "exact" });
}

busTest("a search stops at its answer, and lets go of the callback", [1, 2, 3], async (ends) => {
  const seen: number[] = [];
  assertEquals(await ends.client.get("service").find!((n: number) => seen.push(n) === 2), 2);
  assertEquals(seen, [1, 2]);
  await until(() => ends.client.tables.exports === 0);
});

busTest("forEach ends after its callback, and fails with it", {}, async ({ client, server }) => {
  for (const collection of [["a"], new Set(["a"]), new Map([[1, "a"]])]) {
    server.bind("it", collection);
    const seen: unknown[] = [];
    const it = client.get("it");
    await it.forEach!(async (item: unknown) => seen.push(await it["nil?"]!(), item));
    assertEquals(seen, [false, "a"]);
    await assertRejects(() => it.forEach!(() => Promise.reject(new RangeError())), RangeError);
  }
});

busTest("a method that cannot wait for a callback fails", [1, 2].values(), async ({ client }) => {
  for (const name of ["filter", "some", "find", "reduce"]) {
    await assertRejects(() => client.get("service")[name]!(() => false), TypeError, "not wait");
  }
});

class Shelf extends Array<unknown> {
  override find(): string {
    return "its own";
  }
}

busTest(
  "other calls on an array are JavaScript's",
  Shelf.of(10, 9),
  async ({ client }) => {
    const list = client.get("service");
    assertEquals([await list.push!(1), await list.join!(), await list.find!(() => true)], [
      3,
      "10,9,1",
      "its own",
    ]);
    assertEquals([await list.sort!(), await list.slice!(1, 2)], [[1, 10, 9], [10]]);
  },
);
