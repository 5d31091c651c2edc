/** What a server needs to take WebSockets from the user's own HTTP server. */

export { accept } from "./accept.ts";
export { upgrade } from "./upgrade.ts";
