/** Pipelining: calls that use the result of another go with it, in one round trip. */

import type { Feature, Read, Receive } from "../core/feature.ts";
import type { ValueKind } from "../core/values/kinds.ts";
import { append, FINISH, INVOKE, KEEP, NONE, PENDING, Placeholder } from "../wire/messages.ts";
import { dependentsOf, FEATURE_NAME, writeField } from "./dependents.ts";
import { fieldOf } from "./fields.ts";
import { Inputs } from "./inputs.ts";
import { KeptResults } from "./kept_results.ts";

export { pipeline } from "./pending.ts";

const PENDING_KIND: ValueKind<object> = {
  isMarked: true,
  is: (value) => fieldOf(value) !== undefined,
  write: (writer, value, at, depth) => writeField(writer, fieldOf(value)!, at, depth),
  // Its failure is this call's to tell of, even if this one is never packed.
  delayed: (value, call) => call.keepAlive(dependentsOf(fieldOf(value)!.call).borrow()),
};

const readPlaceholder: Read = (reader, _type, _size, depth) => {
  const { message } = reader;
  if (message.type !== INVOKE) throw reader.malformed("a pending result is outside a call");
  const id = reader.count(depth);
  const path: string[] = [];
  while (reader.hasMore) {
    reader.decoder.spend(1, depth);
    path.push(`${reader.name(depth)}`);
  }
  const placeholder = new Placeholder(id, path);
  message.placeholders = append(message.placeholders, placeholder);
  return placeholder;
};

/** From a caller, it ends the keeping of a result. From a callee, it answers one that asked. */
const receiveFinish: Receive = (channel, { id, result }) => {
  const call = channel.sentCall(id);
  if (!channel.isOurs(id)) {
    channel.stateOf(KeptResults).finish(id, result === true);
  } else if (call?.answer !== undefined) {
    channel.gotAnswer();
    call.deliver();
  }
  return false;
};

export const PIPELINING: Feature = {
  name: FEATURE_NAME,
  kinds: [PENDING_KIND],
  readers: { [PENDING]: readPlaceholder },
  messages: { [FINISH]: receiveFinish },

  incoming(call): void {
    const { id, flags, placeholders } = call.message;
    if (placeholders !== NONE) call.addPart(new Inputs(call));
    const kept = flags & KEEP ? call.channel.stateOf(KeptResults).open(id) : undefined;
    if (kept !== undefined) call.addPart(kept);
  },
};
