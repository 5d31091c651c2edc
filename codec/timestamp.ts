/** MessagePack's timestamp extension: its class, and its three forms. */

export const TIMESTAMP_TYPE = -1;

/** An instant with the full range and precision of MessagePack's timestamp extension. */
export class Timestamp {
  /** Whole seconds since 1970-01-01T00:00:00Z, within 64 signed bits. */
  readonly seconds: bigint;
  /** Nanoseconds after those seconds, from 0 to 999,999,999. */
  readonly nanoseconds: number;

  /** Creates an instant. Throws a `RangeError` for a part that is out of range. */
  constructor(seconds: bigint | number, nanoseconds = 0) {
    this.seconds = BigInt(seconds);
    this.nanoseconds = nanoseconds;
    if (BigInt.asIntN(64, this.seconds) !== this.seconds) {
      throw new RangeError(`Cannot create Timestamp: ${seconds} seconds do not fit in 64 bits`);
    }
    if (!Number.isInteger(nanoseconds) || nanoseconds < 0 || nanoseconds > 999_999_999) {
      throw new RangeError(`Cannot create Timestamp: ${nanoseconds} nanoseconds is out of range`);
    }
  }

  /** The same instant as a `Date`. */
  static fromDate(date: Date): Timestamp {
    const time = date.getTime();
    const seconds = Math.floor(time / 1000);
    return new Timestamp(seconds, (time - seconds * 1000) * 1e6);
  }

  /** Rounds down to the millisecond. Throws a `RangeError` beyond the range of `Date`. */
  toDate(): Date {
    return dateOf(Number(this.seconds), this.nanoseconds);
  }
}

function dateOf(seconds: number, nanoseconds: number): Date {
  const date = new Date(seconds * 1000 + Math.floor(nanoseconds / 1e6));
  if (Number.isNaN(date.getTime())) {
    throw new RangeError('the timestamp is beyond the range of Date; set timestamps: "exact"');
  }
  return date;
}

/** Reads any of the three payload forms. */
export function readTimestamp(
  view: DataView,
  at: number,
  length: number,
  exact: boolean,
): Date | Timestamp {
  let seconds: number | bigint;
  let nanoseconds = 0;
  if (length === 4) {
    seconds = view.getUint32(at);
  } else if (length === 8) {
    const high = view.getUint32(at);
    nanoseconds = high >>> 2;
    seconds = (high & 3) * 2 ** 32 + view.getUint32(at + 4);
  } else if (length === 12) {
    nanoseconds = view.getUint32(at);
    seconds = view.getBigInt64(at + 4);
  } else {
    throw new RangeError(`a timestamp has 4, 8 or 12 bytes, not ${length}`);
  }
  if (nanoseconds > 999_999_999) throw new RangeError(`a timestamp has ${nanoseconds} nanoseconds`);
  return exact ? new Timestamp(seconds, nanoseconds) : dateOf(Number(seconds), nanoseconds);
}

/** Writes the shortest form with its header, at most 15 bytes, and returns its end. */
export function writeTimestamp(
  view: DataView,
  at: number,
  seconds: number | bigint,
  nanoseconds: number,
): number {
  if (seconds < 0 || seconds >= 2 ** 34) {
    view.setUint32(at, 0xc70cff00);
    view.setUint32(at + 3, nanoseconds);
    view.setBigInt64(at + 7, BigInt(seconds));
    return at + 15;
  }
  const whole = Number(seconds);
  if (nanoseconds === 0 && whole < 2 ** 32) {
    view.setUint16(at, 0xd6ff);
    view.setUint32(at + 2, whole);
    return at + 6;
  }
  view.setUint16(at, 0xd7ff);
  view.setUint32(at + 2, nanoseconds * 4 + Math.floor(whole / 2 ** 32));
  view.setUint32(at + 6, whole >>> 0);
  return at + 10;
}
