/** A frame of another site, which has a process of its own. */

import { frame } from "@packbus/packbus/rpc";
import { IN_A_PAGE, page } from "../page/common.ts";
import { transport } from "../transport.ts";

const originOf = (host: string) => `http://${host}:${location.port}`;

export default transport(import.meta.url, {
  ...IN_A_PAGE,
  name: "`frame`",
  listen({ listen }) {
    // A page outlives an uncaught error, so this one leaves.
    page.onerror = () => page.location.replace("/blank");
    return listen(frame(page.parent, { origin: originOf("127.0.0.1") }));
  },
  dial({ connect, defer, peer: { argument } }) {
    const origin = originOf("localhost");
    const iframe = page.document.createElement("iframe");
    iframe.src = `${origin}/end?${new URLSearchParams({ launch: argument })}`;
    page.document.body.append(iframe);
    defer(() => iframe.remove());
    return connect(frame(iframe.contentWindow, { origin }), { connectTimeout: Infinity });
  },
});
