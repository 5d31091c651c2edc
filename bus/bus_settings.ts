/** The bus's own options, checked once and shared by all the connections of a server. */

import { choiceOption, limitOption } from "../codec/internal.ts";
import { Settings } from "../rpc/core/internal.ts";
import type { PeerOptions } from "../rpc/core/mod.ts";
import type { ConnectionOptions, Setup } from "./connection.ts";
import { readAheadOption } from "./proxy.ts";
import { Controller } from "./references/controller.ts";
import { ErrorClasses } from "./wire/exceptions.ts";
import { FIRST_REFERENCE, isReserved, LAST_REFERENCE } from "./wire/messages.ts";

export class BusSettings extends Settings {
  readonly setup: Setup | undefined;
  readonly exact: boolean;
  readonly readAhead: number;
  readonly maxStreams: number;
  readonly errors: ErrorClasses;
  readonly rubyClasses: ReadonlySet<string>;
  readonly sendStacks: boolean;
  readonly maxReferences: number;
  readonly intercept: ConnectionOptions["intercept"];
  readonly #referenceTypes: NonNullable<ConnectionOptions["referenceTypes"]>;

  constructor(options: PeerOptions<never> & ConnectionOptions, setup: Setup | undefined) {
    super(options, Infinity);
    this.setup = setup;
    this.exact = choiceOption("values", options.values, ["plain", "exact"]) === "exact";
    this.readAhead = readAheadOption(options.readAhead) ?? 0;
    this.maxStreams = limitOption("maxStreams", options.maxStreams, 1024);
    this.errors = new ErrorClasses(options.errors);
    this.rubyClasses = new Set(options.rubyClasses);
    this.sendStacks = options.sendStacks === true;
    this.maxReferences = limitOption("maxReferences", options.maxReferences, 250_000);
    this.intercept = options.intercept;
    this.#referenceTypes = [Controller, ...options.referenceTypes ?? []];
    if (FIRST_REFERENCE + this.#referenceTypes.length - 1 > LAST_REFERENCE) {
      throw new RangeError(`Cannot use over ${LAST_REFERENCE - FIRST_REFERENCE} referenceTypes`);
    }
    const taken = this.factory?.registeredTypes.find(({ type }) => isReserved(type));
    if (taken) {
      throw new RangeError(`Cannot use extension type ${taken.type}: 0 to 63 are the bus's`);
    }
  }

  /** The extension type of an object that travels by reference, or -1. */
  referenceTypeOf(object: object): number {
    const types = this.#referenceTypes;
    for (let index = types.length - 1; index >= 0; index--) {
      if (object instanceof types[index]!) return FIRST_REFERENCE + index;
    }
    return -1;
  }
}
