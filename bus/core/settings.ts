/** The bus's own options and parts, checked once and shared by all the connections of a server. */

import { choiceOption, limitOption } from "../../codec/internal.ts";
import { type OptionNames, Settings } from "../../rpc/core/internal.ts";
import type { PeerOptions } from "../../rpc/core/mod.ts";
import { DRAIN } from "../wire/greeting.ts";
import { FIRST_REFERENCE, isReserved, LAST_REFERENCE } from "../wire/messages.ts";
import { METADATA } from "./calls/metadata.ts";
import type { ConnectionOptions, Setup } from "./connection.ts";
import { TRUE_FUNCTIONS } from "./dialect.ts";
import type { Feature } from "./feature.ts";
import type { Parts } from "./parts.ts";
import { Controller } from "./references/controller.ts";
import { readAheadOption } from "./references/proxy.ts";
import { ErrorClasses } from "./values/exceptions.ts";
import { ValueKinds } from "./values/kinds.ts";

type Having<Key extends keyof Feature> = Feature & Required<Pick<Feature, Key>>;

const OWN_OPTIONS: OptionNames<ConnectionOptions & Record<"credentials" | "setup", unknown>> = {
  credentials: true,
  errors: true,
  intercept: true,
  maxReferences: true,
  maxStreams: true,
  methods: true,
  readAhead: true,
  referenceTypes: true,
  rubyClasses: true,
  sendStacks: true,
  setup: true,
  use: true,
  values: true,
};

export class BusSettings extends Settings {
  readonly parts: Parts;
  /** For the features, which read their own. */
  readonly options: ConnectionOptions;
  readonly setup: Setup | undefined;
  readonly exact: boolean;
  readonly readAhead: number;
  readonly errors: ErrorClasses;
  readonly sendStacks: boolean;
  readonly maxReferences: number;
  /** The objects that `methods` restricts, however a call reaches them. */
  readonly everBound: WeakSet<object> = new WeakSet();
  readonly kinds: ValueKinds;
  /** The features in our greeting. */
  readonly announced: readonly string[];
  /** The feature that owns each extension type. */
  readonly owners: (Feature | undefined)[] = [];
  /** The features that have each of the hooks that every call passes. */
  readonly onOutgoing: readonly Having<"outgoing">[];
  readonly onIncoming: readonly Having<"incoming">[];
  readonly onResult: Having<"adopt"> | undefined;
  readonly #referenceTypes: NonNullable<ConnectionOptions["referenceTypes"]>;

  constructor(
    parts: Parts,
    options: PeerOptions<never> & ConnectionOptions,
    setup: Setup | undefined,
  ) {
    super(options, Infinity, OWN_OPTIONS);
    this.parts = parts;
    this.options = { ...options };
    this.setup = setup;
    this.exact = choiceOption("values", options.values, ["plain", "exact"]) === "exact";
    this.readAhead = readAheadOption(options.readAhead) ?? 0;
    this.errors = new ErrorClasses(options.errors);
    this.sendStacks = options.sendStacks === true;
    this.maxReferences = limitOption("maxReferences", options.maxReferences, 250_000);
    this.#referenceTypes = [Controller, ...options.referenceTypes ?? []];
    if (FIRST_REFERENCE + this.#referenceTypes.length - 1 > LAST_REFERENCE) {
      throw new RangeError(`Cannot use over ${LAST_REFERENCE - FIRST_REFERENCE} referenceTypes`);
    }
    const taken = this.factory?.registeredTypes.find(({ type }) => isReserved(type));
    if (taken) {
      throw new RangeError(`Cannot use extension type ${taken.type}: 0 to 63 are the bus's`);
    }

    for (const feature of parts.features) {
      feature.checkOptions?.(options);
      for (const type in { ...feature.messages, ...feature.readers }) this.owners[+type] = feature;
    }
    this.kinds = new ValueKinds(this);
    this.announced = [
      ...this.having("name").map(({ name }) => name),
      TRUE_FUNCTIONS,
      METADATA,
      DRAIN,
    ];
    this.onOutgoing = this.having("outgoing");
    this.onIncoming = this.having("incoming");
    [this.onResult] = this.having("adopt");
  }

  /** The features that have a member. */
  having<Key extends keyof Feature>(key: Key): Having<Key>[] {
    return this.parts.features.filter((feature) => feature[key] !== undefined) as Having<Key>[];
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
