/** Wrappers that choose the float format of one number. */

/** The first byte for each wrapper's class. Each notes itself, so an unused one is not bundled. */
const codes = new Map<unknown, number>();

export function floatCodeOf(value: unknown): number | undefined {
  return codes.get(value?.constructor);
}

/** Forces one number to be packed as a float 32, rounding it to the nearest. */
export class Float32 {
  /** The number to pack. */
  readonly value: number;

  /** Wraps a number. A finite one that would round to infinity is refused. */
  constructor(value: number) {
    codes.set(new.target, 0xca);
    this.value = checkNumber(value);
    if (Number.isFinite(value) && !Number.isFinite(Math.fround(value))) {
      throw new RangeError(`Cannot make a float 32 of ${value}: it is out of range`);
    }
  }
}

/** Forces one number to be packed as a float 64, even when it is whole. */
export class Float64 {
  /** The number to pack. */
  readonly value: number;

  /** Wraps a number. */
  constructor(value: number) {
    codes.set(new.target, 0xcb);
    this.value = checkNumber(value);
  }
}

function checkNumber(value: number): number {
  if (typeof value !== "number") throw new TypeError(`Cannot make a float of a ${typeof value}`);
  return value;
}
