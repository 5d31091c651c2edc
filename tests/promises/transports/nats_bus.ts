/** The bus over NATS. */

// deno-lint-ignore-file no-import-prefix

import { overNats } from "../../interop/nats_ends.ts";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  ...overNats(() => import("npm:@nats-io/transport-node@3.4.0")),
  name: "The bus over NATS",
  protocols: ["bus"],
});
