import { assertEquals, assertRejects } from "@std/assert";
import { connect, listen, NoMethodError } from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { same } from "../support/types.ts";

interface Api {
  add(a: number, b: number): number;
  find(name?: string): Promise<string[]>;
  version: string;
}

Deno.test("calls are checked against an interface", async () => {
  const api: Api = { add: (a, b) => a + b, find: () => Promise.resolve([]), version: "1" };
  await using server = await listen<{ hello(): void }>(LOOPBACK, (client) => {
    same<ReturnType<typeof client.remote.hello>, Promise<void>>(true);
    return api;
  });
  await using session = await connect<Api>(server.address);
  const sum = await session.call("add", 1, 2);
  const found = await session.with({ timeout: 1000 }).remote.find();
  same<[typeof sum, typeof found], [number, string[]]>(true);
  assertEquals([sum, found], [3, []]);

  // @ts-expect-error: an argument has the wrong type
  assertEquals(await session.call("add", "1", 2), "12");
  // @ts-expect-error: an argument is missing
  await session.remote.add(1);
  // @ts-expect-error: this is data, not a method
  await assertRejects(() => session.call("version"), NoMethodError);

  await using untyped = await connect(server.address);
  const anything = await untyped.call("add", 1, 2);
  same<typeof anything, unknown>(true);
});

Deno.test("the types say what a Map arrives as", async () => {
  const api = {
    stock: () => ({ shelves: [new Map([["tea", 1]])], at: new Date(0) }),
    names: (count: number) => new Map(Array.from({ length: count }, (_, id) => [id, "Eva"])),
  };
  await using server = await listen(LOOPBACK, api);
  await using session = await connect<typeof api>(server.address);
  const stock = await session.remote.stock();
  same<typeof stock, { shelves: Record<string, number>[]; at: Date }>(true);
  assertEquals(stock.shelves, [{ tea: 1 }]);
  const names = await session.call("names", 1);
  assertEquals(names instanceof Map && names.get(0), "Eva");
  // @ts-expect-error: an empty one arrives as an object
  assertEquals((await session.call("names", 0)).size, undefined);
});
