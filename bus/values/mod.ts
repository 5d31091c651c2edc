/** Exact values: those that MessagePack would change or refuse arrive as the types they left as. */

import { EXACT_VALUES } from "../core/dialect.ts";
import type { Feature } from "../core/feature.ts";
import { UNDEFINED } from "../wire/messages.ts";
import { KINDS, writeUtf16 } from "./kinds.ts";
import { READERS } from "./reading.ts";

export const VALUES: Feature = {
  name: EXACT_VALUES,
  needsExact: true,
  kinds: KINDS,
  readers: READERS,

  configureWriter(writer): void {
    const { encoder, channel } = writer;
    // Until the peer is known these are on, so that a value which depends on it is noticed.
    const isOn = channel.dialect.exact || !channel.isPeerKnown;
    encoder.undefinedAs = isOn ? UNDEFINED : -1;
    encoder.illFormed = !isOn ? undefined : (text, at) => {
      writer.requireDialect();
      return writeUtf16(encoder, text, at);
    };
  },

  configureReader({ decoder, channel }): void {
    if (channel.dialect.exact) decoder.undefinedAs = UNDEFINED;
  },
};
