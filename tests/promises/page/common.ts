/** What the transports of a page have in common. */

import type { Transport } from "../transport.ts";

/** The global object, with what Deno's types lack. */
export const page = Object(globalThis);

export const IN_A_PAGE = {
  runtimes: ["Chromium"],
  needs: ["chromium"],
  startsPeer: true,
  cannot: { context: "A browser has no async context" },
} satisfies Partial<Transport>;
