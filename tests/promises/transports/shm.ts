/** Shared memory. Node 20 maps with koffi. */

import { type Kit, transport } from "../transport.ts";

async function optionsFor({ runtime }: Kit) {
  // deno-lint-ignore no-import-prefix
  return runtime === "Node" ? { ffi: (await import("npm:koffi@3.3.4")).default } : {};
}

export default transport(import.meta.url, {
  name: "`shm://`",
  listen: async (kit) => kit.listen(`shm://${kit.path}`, await optionsFor(kit)),
  dial: async (kit) => kit.connect(kit.address, await optionsFor(kit)),
});
