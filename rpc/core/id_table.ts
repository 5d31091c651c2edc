/**
 * Calls by id, oldest first. A Map that empties is rebuilt by the engine, which one call at a time
 * would pay for on every call, so a lone entry is kept beside it.
 */
export class IdTable<T> {
  #loneId = -1;
  #lone: T | undefined = undefined;
  #others: Map<number, T> | undefined = undefined;
  #addsLeft = 0;
  size = 0;

  get(id: number): T | undefined {
    if (id === this.#loneId) return this.#lone;
    return this.size === 0 ? undefined : this.#others?.get(id);
  }

  /** The id must not be in use. */
  add(id: number, value: T): void {
    if (this.size++ > 0) return void this.#youngMap().set(id, value);
    this.#loneId = id;
    this.#lone = value;
  }

  /**
   * V8 rebuilds a Map as entries come and go. Once the Map is old, so is each table that it
   * discards, and those keep every finished call alive until a full collection. A copy is young.
   */
  #youngMap(): Map<number, T> {
    if (this.#others !== undefined && --this.#addsLeft > 0) return this.#others;
    this.#addsLeft = 1024 + this.size * 16;
    return this.#others = new Map(this.#others);
  }

  delete(id: number): void {
    if (id === this.#loneId && this.#lone !== undefined) {
      this.#loneId = -1;
      this.#lone = undefined;
      this.size--;
    } else if (this.#others?.delete(id)) {
      this.size--;
    }
  }

  *values(): Generator<T> {
    if (this.#lone !== undefined) yield this.#lone;
    yield* this.#others?.values() ?? [];
  }
}
