/**
 * Reads an answer of our own as it would come back from the peer. So a dependent call can reach
 * nothing that the peer was not sent, and shares no data with the method that gave it.
 */

import { type ChunkReader, chunkReaderFor } from "../../codec/internal.ts";
import type { BusChannel } from "../core/channel.ts";
import type { Read } from "../core/feature.ts";
import type { Shape } from "../core/references/handle.ts";
import { ValueReader } from "../core/values/value_reader.ts";
import type { Loan } from "../core/values/value_writer.ts";
import { FIRST_REFERENCE, type Message, NONE } from "../wire/messages.ts";

/** Stands in a kept result for a live value, such as a stream, that the peer was lent. */
export class Lent {
  readonly loan: Loan;

  constructor(loan: Loan) {
    this.loan = loan;
  }
}

export class Mirror extends ValueReader {
  readonly #chunks: ChunkReader;
  #loans = new Map<string, Loan>();
  #lentTypes: readonly number[] = NONE;

  constructor(channel: BusChannel) {
    const { factory, codec } = channel.endpoint.settings;
    const chunks = chunkReaderFor(factory, codec);
    super(channel, chunks.decoder);
    this.#chunks = chunks;
  }

  read(bytes: Uint8Array, loans: readonly Loan[]): Message {
    const claimable = loans.filter((loan) => loan.claim !== undefined);
    this.#loans = new Map(claimable.map((loan) => [`${loan.type} ${loan.id}`, loan]));
    this.#lentTypes = [...new Set(claimable.map((loan) => loan.type!))];
    try {
      this.#chunks.feed(bytes);
      return this.#chunks.read() as Message;
    } finally {
      this.#chunks.reset();
      this.#loans.clear();
    }
  }

  protected override readWith(read: Read, type: number, size: number, depth: number): unknown {
    if (this.#lentTypes.includes(type)) {
      const start = this.decoder.position;
      const loan = this.#loans.get(`${type} ${this.id(depth)}`);
      if (loan !== undefined) return new Lent(loan);
      this.decoder.position = start;
    }
    return super.readWith(read, type, size, depth);
  }

  /** The message was ours, so its reader's names are the peer's. */
  protected override bound(
    name: string,
    _type: number,
    _shape: Shape,
    isReaders: boolean,
  ): unknown {
    const { endpoint, dialect } = this.channel;
    if (!isReaders) return this.cameBack(endpoint.bindings.get(name)!, name);
    const shape = dialect.exact ? "object" : "either";
    return endpoint.namedImports.take(name, FIRST_REFERENCE, shape).proxy;
  }

  protected override temporary(name: number): unknown {
    const { exports, imports } = this.channel;
    if (exports.isOurs(name)) return this.cameBack(exports.get(name)!, name);
    return this.addHold(imports.peek(name)!.addHold()).proxy;
  }
}
