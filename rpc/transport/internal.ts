/** The transports' door for the other parts: what they need beyond the public names of mod.ts. */

export { peerAddress } from "./address.ts";
export { AsyncContext } from "./async_context.ts";
export { transportError } from "./failures.ts";
export type { Link, Receiver } from "./link.ts";
export { bind, linkTo, upgrade } from "./listening.ts";
export { dial } from "./dialling.ts";
export { isNetwork, routesFrom, routeTo } from "./route.ts";
export { builtin, isDeno, nodeProcess } from "./runtime.ts";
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
