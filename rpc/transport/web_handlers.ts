/** What a server needs to take requests and WebSockets from the user's own HTTP server. */

export { fetch, handle } from "./http/serve.ts";
export { accept } from "./web_socket/accept.ts";
export { upgrade } from "./web_socket/upgrade.ts";
