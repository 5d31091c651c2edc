/** A port that a page has posted to a service worker. */

import type { Launch } from "../end.ts";
import { IN_A_PAGE, page } from "../page/common.ts";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  ...IN_A_PAGE,
  name: "A service worker's port",
  diesSilently: true,
  listen: ({ listen, defer }) =>
    new Promise((resolve) => {
      page.onmessage = (event: MessageEvent & { waitUntil(end: Promise<void>): void }) => {
        event.waitUntil(new Promise((end) => defer(end)));
        resolve(listen(event.ports[0]!));
      };
    }),
  async dial(kit) {
    const { id, options } = kit as unknown as Launch;
    // It stays frozen for longer than our heartbeat bears.
    const freeze = `${500 + 3 * (Object(options?.heartbeat).timeout ?? 0)}`;
    const query = new URLSearchParams({ launch: kit.peer.argument, freeze });
    const registration = await page.navigator.serviceWorker
      .register(`${kit.peer.script}?${query}`, { type: "module", scope: `/${id}/` });
    kit.defer(() => registration.unregister());
    const { port1, port2 } = new MessageChannel();
    (registration.installing ?? registration.waiting ?? registration.active)
      .postMessage("connect", [port2]);
    return await kit.connect(port1);
  },
});
