/** What a server reads and writes while it authenticates a client, before the link has a channel. */

import { chunkReaderFor, encoderFor, Ext } from "../../codec/internal.ts";
import type { Handshake } from "../../rpc/core/internal.ts";
import { GREETING_NAME } from "../wire/greeting.ts";
import { closeInvoke, openInvoke, writeName } from "../wire/message_writer.ts";
import { INVOKE, NONE } from "../wire/messages.ts";

export const HANDSHAKE: Handshake = {
  credentialsIn(message): unknown {
    if (!(message instanceof Ext)) throw new TypeError("This is no message of the bus");
    const fields = chunkReaderFor(undefined);
    fields.feed(message.data);
    try {
      // Ruby's first message is a call, or a release.
      if (message.type !== INVOKE || fields.read() !== 0) return undefined;
      const [_name, _count, _method, hello] = Array.from({ length: 4 }, () => fields.read());
      const { credentials } = Object(hello);
      if (!(credentials instanceof Uint8Array)) return undefined;
      fields.reset();
      fields.feed(credentials);
      return fields.read();
    } finally {
      fields.reset();
    }
  },

  refusal(): Uint8Array {
    const encoder = encoderFor(undefined);
    const hello = { version: 1, side: "server", features: [], refused: true };
    encoder.ensure(0, 0);
    const at = writeName(encoder, GREETING_NAME, false, openInvoke(encoder, 0, 0));
    encoder.position = closeInvoke(encoder, { method: "hello", flags: 0 }, [hello], NONE, 0, at);
    return encoder.take();
  },
};
