/**
 * The transports' door for the other parts: what they need beyond the public names of mod.ts. The
 * transports that load on demand use it too, so that a bundler makes one chunk of all that is here.
 */

export { AsyncContext } from "./async_context.ts";
export { transportError } from "./failures.ts";
export type { HeldEvents } from "./held_events.ts";
export type { Link, Receiver } from "./link.ts";
export { accept, bind, BUN_HANDLERS, upgrade } from "./listening.ts";
export { dial } from "./dialling.ts";
export { isNetwork, routesFrom, routeTo } from "./route.ts";
export { builtin, isDeno, nodeProcess } from "./runtime.ts";
export { webStreams } from "./stdio.ts";
export { ADDRESS_FORMS, holdWebSocket } from "./table.ts";
export {
  after,
  Alarm,
  type Deferred,
  deferred,
  delay,
  timeoutOption,
  type Timer,
  within,
} from "./timers.ts";
export type * from "./transport.ts";
