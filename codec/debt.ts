/** Rests a shortcut that has cost more than it saved, for an amount of work. No clock is involved. */
export class Debt {
  readonly #most: number;
  readonly #restLength: number;
  #owed = 0;
  #rest = 0;

  constructor(most: number, restLength: number) {
    this.#most = most;
    this.#restLength = restLength;
  }

  /** Whether to do this much work without the shortcut, which counts towards the rest. */
  rests(work: number): boolean {
    if (this.#rest <= 0) return false;
    this.#rest -= work;
    return true;
  }

  repay(saving: number): void {
    if (this.#owed > 0) this.#owed = Math.max(this.#owed - saving, 0);
  }

  /** Returns true if this starts a rest. */
  incur(cost: number): boolean {
    if ((this.#owed += cost) <= this.#most) return false;
    this.#owed = 0;
    this.#rest = this.#restLength;
    return true;
  }
}
