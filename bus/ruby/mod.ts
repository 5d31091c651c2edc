/**
 * All that Ruby and packbus 0.1 need. The dialects apply to such a peer. The feature applies to any,
 * since a packbus process may pass Ruby's calls and values on.
 */

import { PackFault } from "../../codec/internal.ts";
import { MalformedMessageError } from "../../rpc/core/mod.ts";
import type { Feature, Keywords, Read } from "../core/feature.ts";
import type { OlderPeers } from "../core/parts.ts";
import { copyFields } from "../core/values/copy.ts";
import type { ValueKind } from "../core/values/kinds.ts";
import { writeText } from "../wire/message_writer.ts";
import { CLASS, SYMBOL } from "../wire/messages.ts";
import { Alias, isAlias } from "./aliases.ts";
import { isBlock, takeMarks } from "./arguments.ts";
import { firstReleaseDialect, RubyDialect, takesKeywords, unreadable } from "./dialect.ts";
import { copyKeyKinds, entriesOf, hasSymbolKeys, keywordsOf, reviveMap } from "./keys.ts";
import { rubyMethod } from "./methods.ts";
import { RubyClass } from "./ruby_class.ts";
import { symbol, SymbolValue } from "./symbol.ts";

export { block, keywords } from "./arguments.ts";
export { symbolKeys } from "./keys.ts";
export { RubyClass } from "./ruby_class.ts";
export { isSymbol, symbol } from "./symbol.ts";

export const OLDER_PEERS: OlderPeers = {
  withoutGreeting: (channel) => new RubyDialect(channel),
  withoutFeatures: firstReleaseDialect,
};

const SYMBOL_KIND: ValueKind<SymbolValue> = {
  isMarked: true,
  is: (value) => value instanceof SymbolValue,
  write: ({ encoder }, { name }, at) => writeText(encoder, SYMBOL, name, at),
};

const SYMBOL_KEYS_KIND: ValueKind<object> = {
  claimsPlain: hasSymbolKeys,
  write: ({ encoder }, hash, at, depth) => encoder.entries(entriesOf(hash), hash, at, depth + 1),
  copy: (hash, copy) => copyKeyKinds(hash, copyFields(hash, copy)),
};

const CLASS_KIND: ValueKind<RubyClass> = {
  is: (value) => value instanceof RubyClass,
  write(writer, value, at, depth): number {
    const { encoder, channel: { dialect } } = writer;
    if (!(dialect instanceof RubyDialect) || dialect.classes.canResolve(value.name)) {
      return writeText(encoder, CLASS, value.name, at);
    }
    // The peer may yet turn out to be packbus.
    writer.requireDialect();
    return encoder.refuse(value, at, depth, unreadable("unless it is in rubyClasses"));
  },
};

const MISPLACED_BLOCK_KIND: ValueKind = {
  isMarked: true,
  is: isBlock,
  write(): never {
    throw new PackFault("a block", "it must be the last argument");
  },
};

const readClass: Read = (reader, _type, size) => {
  const name = reader.text(size);
  const { dialect } = reader.channel;
  if (dialect instanceof RubyDialect) dialect.classes.learn(name, false);
  return new RubyClass(name);
};

const KEYWORDS: Keywords = {
  toEntries(keywords, writer) {
    const isRefused = keywords instanceof Map && !takesKeywords(writer.requireDialect(), keywords);
    return isRefused ? undefined : entriesOf(keywords);
  },

  fromEntries(entries): object {
    const keywords = keywordsOf(entries);
    if (keywords !== undefined) return keywords;
    throw new MalformedMessageError("Cannot take a call that has one keyword twice");
  },
};

export const RUBY: Feature = {
  kinds: [SYMBOL_KIND, SYMBOL_KEYS_KIND, CLASS_KIND, MISPLACED_BLOCK_KIND],
  readers: {
    [SYMBOL]: (reader, _type, size) => symbol(reader.text(size)),
    [CLASS]: readClass,
  },
  keywords: KEYWORDS,
  outgoing: takeMarks,
  standIn: rubyMethod,

  configureReader({ decoder }): void {
    if (decoder.maps === "auto") decoder.reviveMap = reviveMap;
  },

  incoming(call): void {
    if (isAlias(call.method)) call.addPart(new Alias(call));
  },
};
