/** The transports' door for the other parts: what they need beyond the public names of mod.ts. */

export { peerAddress } from "./address.ts";
export { transportError } from "./failures.ts";
export type { Acceptor, Link, Listener, Receiver } from "./link.ts";
export { bind, dial, linkTo } from "./network.ts";
export { builtin, isDeno, nodeProcess } from "./runtime.ts";
export {
  after,
  type Deferred,
  deferred,
  delay,
  timeoutOption,
  type Timer,
  within,
} from "./timers.ts";
export { refuseUpgrade, upgrade } from "./web_socket.ts";
