/**
 * The transports' door for the other parts: what they need beyond the public names of mod.ts. The
 * transports that load on demand use it too, so that a bundler makes one chunk of all that is here.
 */

export { AsyncContext } from "./runtime/async_context.ts";
export { transportError } from "./routing/failures.ts";
export type { EventBuffer } from "./routing/event_buffer.ts";
export type { ClientRequest, Link, Parcel, Receiver, ServedRequest } from "./link.ts";
export { accept, bind, bunHandlers, loadWebServer } from "./routing/listening.ts";
export { dial } from "./routing/dialling.ts";
export { isNetwork, type Route, routesFrom, routeTo } from "./routing/route.ts";
export { messageWithoutSecrets, withoutSecrets } from "./routing/secrets.ts";
export { bufferWebSocket } from "./routing/web_rows.ts";
export { hasRealTimers, nextTurn, realSetTimeout } from "./runtime/next_turn.ts";
export { isDeno, isWorkerd, nodeProcess } from "./runtime/runtime.ts";
export {
  after,
  Alarm,
  type Deferred,
  deferred,
  delay,
  timeoutOption,
  type Timer,
  within,
} from "./runtime/timers.ts";
export type * from "./transport.ts";
