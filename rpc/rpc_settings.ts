/** RPC's own options, checked once and shared by all the connections of a server. */

import { choiceOption } from "../codec/internal.ts";
import { type OptionNames, Settings } from "./core/internal.ts";
import type { PeerOptions } from "./core/mod.ts";
import { checkHandlers } from "./handlers.ts";
import type { SessionOptions } from "./session.ts";

const DEFAULT_TIMEOUT = 30_000;
const ERROR_FORMATS = ["code", "text"] as const;
const REPLY_ORDERS = ["auto", "any", "newest-first"] as const;
const OWN_OPTIONS: OptionNames<SessionOptions & { handlers: unknown }> = {
  errorFormat: true,
  handlers: true,
  intercept: true,
  methods: true,
  replyOrder: true,
  use: true,
};

export class RpcSettings extends Settings {
  /** An object, or a factory of one. */
  readonly handlers: object;
  readonly errorFormat: SessionOptions["errorFormat"];
  readonly replyOrder: SessionOptions["replyOrder"];

  constructor(options: PeerOptions<never> & SessionOptions, handlers: object) {
    super(options, DEFAULT_TIMEOUT, OWN_OPTIONS);
    this.handlers = checkHandlers(handlers);
    this.errorFormat = choiceOption("errorFormat", options.errorFormat, ERROR_FORMATS);
    this.replyOrder = choiceOption("replyOrder", options.replyOrder, REPLY_ORDERS);
  }
}
