/**
 * Rations an expensive shortcut by the ordinary work done without it. However hostile the input,
 * the shortcut then costs a fixed share of that work. No clock is involved.
 */
export class Allowance {
  readonly #price: number;
  readonly #most: number;
  #balance: number;

  /** One unit costs `price` units of work, and at most `burst` units can be saved up. */
  constructor(price: number, burst: number) {
    this.#price = price;
    this.#balance = this.#most = price * burst;
  }

  earn(work: number): void {
    this.#balance = Math.min(this.#balance + work, this.#most);
  }

  spend(units: number): boolean {
    if (this.#balance < units * this.#price) return false;
    this.#balance -= units * this.#price;
    return true;
  }
}
