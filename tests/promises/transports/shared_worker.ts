/** A SharedWorker, and the port that it is given. */

import { IN_A_PAGE, page } from "../page/common.ts";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  ...IN_A_PAGE,
  name: "`SharedWorker`",
  diesSilently: true,
  async listen({ listen, defer }) {
    defer(() => setTimeout(page.close, 100));
    const { ports } = await new Promise<MessageEvent>((resolve) => page.onconnect = resolve);
    return await listen(ports[0]!);
  },
  dial({ connect, peer: { script, argument } }) {
    const query = new URLSearchParams({ launch: argument });
    return connect(new page.SharedWorker(`${script}?${query}`, { type: "module" }));
  },
});
