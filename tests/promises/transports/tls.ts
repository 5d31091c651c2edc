/** TLS, with a certificate at both ends. */

import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "`tls://`",
  listen: ({ listen, tls }) => listen("tls://127.0.0.1:0", { tls }),
  dial: ({ connect, address, tls }) => connect(address, { tls }),
});
