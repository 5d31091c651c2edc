/** Message ports, and what posts messages as they do: Web Workers and Node's worker threads. */

import { messageOf } from "../../../codec/internal.ts";
import { StreamClosedError } from "../errors.ts";
import type { EventBuffer } from "../internal.ts";
import type { Link } from "../link.ts";
import type { Port, SharedWorkerLike, ThreadLike } from "../target.ts";
import { PostedLink } from "./posted_link.ts";

export function dial(
  target: Port | ThreadLike | SharedWorkerLike,
  _options: unknown,
  _signal: unknown,
  events?: EventBuffer,
): Link {
  if (!("postMessage" in target)) return portLink(target.port, events!);
  const isPort = "addEventListener" in target || "start" in target;
  return isPort ? portLink(target as Port, events!) : threadLink(target, events!);
}

const NOTHING: never[] = [];

/** The message is lost, and with it bytes that the rest depend on. */
const undelivered = () =>
  new StreamClosedError(
    "Cannot take a message: it has a value, such as shared memory, that cannot come to this end",
  );

export function portLink(
  port: Port,
  events: EventBuffer,
  name = "port:",
  onClose?: () => void,
): PostedLink {
  const link: PostedLink = new PostedLink(name, events, {
    // Electron's MessagePortMain is only an emitter, and can move nothing but ports.
    isNative: "addEventListener" in port,
    post: (message, transfer = NOTHING) => port.postMessage(message, transfer as never[]),
    hear(type, event): void {
      if (type === "message") return link.take((event as MessageEvent).data);
      if (type === "close") return link.end();
      if (type === "messageerror") return link.end(undelivered());
      const { message, filename, lineno, error } = event as ErrorEvent;
      // A browser says nothing of a script that it could not load.
      const why = `${message || "it could not load"}${filename ? ` (${filename}:${lineno})` : ""}`;
      link.end(new StreamClosedError(`The worker failed: ${why}`, { cause: error ?? event }));
    },
    close(): void {
      // Only a MessagePort has `start`. Closing a worker's scope would end the worker.
      if (port.start) port.close?.();
      onClose?.();
    },
  });
  port.start?.();
  return link;
}

function threadLink(thread: ThreadLike, events: EventBuffer): Link {
  let failure: Error | undefined;
  const link = new PostedLink("port:", events, {
    isNative: true,
    post: (message, transfer = NOTHING) => thread.postMessage(message, transfer as never[]),
    hear(type, value): void {
      if (type === "message") return link.take(value);
      if (type === "messageerror") return link.end(undelivered());
      if (type === "close") return link.end();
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
