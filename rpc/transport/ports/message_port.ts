/** Message ports, and what posts messages as they do: Web Workers and Node's worker threads. */

import { messageOf } from "../../../codec/internal.ts";
import { StreamClosedError } from "../errors.ts";
import type { EventBuffer } from "../internal.ts";
import type { Link } from "../link.ts";
import type { Port, ThreadLike } from "../target.ts";
import { PostedLink } from "./posted_link.ts";

export function dial(
  target: Port | ThreadLike,
  _options: unknown,
  _signal: unknown,
  events?: EventBuffer,
): Link {
  return "addEventListener" in target ? portLink(target, events!) : threadLink(target, events!);
}

function portLink(port: Port, events: EventBuffer): Link {
  const link = new PostedLink("port:", events, {
    post: (message) => port.postMessage(message, []),
    hear(type, event): void {
      const { data, message, filename, lineno, error } = event as MessageEvent & ErrorEvent;
      if (type === "message") return link.take(data);
      if (type === "close") return link.end();
      // A browser says nothing of a script that it could not load.
      const why = `${message || "it could not load"}${filename ? ` (${filename}:${lineno})` : ""}`;
      link.end(new StreamClosedError(`The worker failed: ${why}`, { cause: error ?? event }));
    },
    // Only a MessagePort has `start`. Closing a worker's scope would end the worker.
    close: () => port.start && port.close?.(),
  });
  port.start?.();
  return link;
}

function threadLink(thread: ThreadLike, events: EventBuffer): Link {
  let failure: Error | undefined;
  const link = new PostedLink("port:", events, {
    post: (message) => thread.postMessage(message, []),
    hear(type, value): void {
      if (type === "message") return link.take(value);
      if (type === "error") {
        // Its last messages come between this and its exit.
        failure = new StreamClosedError(`The thread failed: ${messageOf(value)}`, { cause: value });
      } else {
        link.end(failure ?? new StreamClosedError(`The thread exited with code ${value}`));
      }
    },
  });
  // Deno keeps the id of a thread that has ended, but not its name.
  const hasEnded = thread.threadId === -1 || Object(thread).threadName === null;
  if (hasEnded && events.isEmpty) throw new StreamClosedError("The thread has ended");
  return link;
}
