/**
 * The first bytes of the next message, which go ahead of it to find out if the peer still reads.
 * Only an array 32 header can begin any message, and Go's codec reads no header but `94`. So the
 * bytes are those of a response, unless a notification is likely and the peer is not Go.
 */

const ANY_START: readonly number[] = [0xdd, 0, 0, 0];
/** The last two begin the id, as a uint 64. */
const RESPONSE_START: readonly number[] = [0x94, 1, 0xcf, 0];
const BEFORE_ID = 2;

type Id = number | bigint;

export class HeadStart {
  /** How many bytes have gone ahead. */
  sent = 0;
  /** Set once a handler has asked for its session. */
  mayNotify = false;
  #start = RESPONSE_START;
  #firstId: Id | undefined = undefined;
  #hasWideIds = false;

  get isResponse(): boolean {
    return this.sent > 0 && this.#start === RESPONSE_START;
  }

  /** An id that is as far as can be from those that the peer counts through. */
  get unusedId(): number {
    return Number(this.#firstId) - 2 ** 30 >>> 0;
  }

  noteRequest(id: Id): void {
    this.#firstId ??= id;
    if (id < 0 || id > 0xffff_ffff) this.#hasWideIds = true;
  }

  /** The next byte to send ahead, if all that may come have one more in common. */
  next(): number | undefined {
    if (this.sent === 0) {
      // Go numbers its requests from 0.
      this.#start = this.mayNotify && Number(this.#firstId) !== 0 ? ANY_START : RESPONSE_START;
    }
    if (this.isResponse && this.sent === BEFORE_ID && this.#hasWideIds) return undefined;
    return this.#start[this.sent++];
  }

  /** What is left to write of a message's header and type, and of the id if that has begun. */
  rest(length: number, type: number, id: Id = 0): { bytes: number[]; hasId: boolean } {
    const hasId = this.isResponse && this.sent > BEFORE_ID;
    const whole = hasId
      ? [...RESPONSE_START, 0, 0, 0, ...[24, 16, 8, 0].map((shift) => Number(id) >>> shift & 0xff)]
      : this.isResponse
      ? [0x94, type]
      : [...ANY_START, length, type];
    return { bytes: whole.slice(this.sent), hasId };
  }
}
