/** The service that shop.test.mjs tests. */

import { Controller } from "@packbus/packbus/bus";

class Cart extends Controller {
  #items = new Map();

  add(item, count = 1) {
    if (count > 10) throw Object.assign(new RangeError("That is too many"), { limit: 10 });
    this.#items.set(item, count);
  }

  items() {
    return this.#items;
  }

  async checkOut(onPacked) {
    for (const item of this.#items.keys()) await onPacked(item);
  }
}

export class Shop {
  cart() {
    return new Cart();
  }
}
