/** The content type of each protocol's bodies. No form can send either, so a page must ask first. */

import type { Protocol } from "../transport.ts";

export const MEDIA_TYPES: Record<Protocol, string> = {
  rpc: "application/msgpack",
  bus: "application/vnd.packbus",
};

/** How a server begins the text of an error, where none of the request's calls has run. */
export const NOT_RUN = "packbus: ";
