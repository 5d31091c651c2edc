/**
 * Tests a service as its callers see it. In a copy of this folder, with packbus installed:
 *
 *     npx vitest run --globals
 *     NODE_OPTIONS=--experimental-vm-modules npx jest
 *
 * The flag is jest's way to load ES modules. A test that uses `require()` needs none.
 */

import { connectionOf, expose, release, wrap } from "@packbus/packbus/bus";
import { Shop } from "./shop.mjs";

let server, shop;

// Each test has a server of its own, on a port that the system chooses.
beforeEach(async () => {
  server = await expose("tcp://127.0.0.1:0", new Shop());
  shop = await wrap(server.address);
});

afterEach(async () => {
  await connectionOf(shop).close();
  await server.close();
});

test("a cart remembers its items", async () => {
  const cart = await shop.cart();
  await cart.add("tea", 2);
  expect(await cart.items()).toEqual(new Map([["tea", 2]]));
});

test("a refusal says what the limit is", async () => {
  const cart = await shop.cart();
  await expect(cart.add("tea", 11)).rejects.toMatchObject({ name: "RangeError", limit: 10 });
});

test("checking out tells of each item", async () => {
  const cart = await shop.cart();
  const packed = [];
  await cart.add("tea");
  await cart.checkOut((item) => packed.push(item));
  expect(packed).toEqual(["tea"]);
});

test("a released cart leaves nothing behind", async () => {
  release(await shop.cart());
  expect(connectionOf(shop).tables.imports).toBe(0);
});
