/** Unix sockets. */

import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  name: "`unix://`",
  listen: ({ listen, path }) => listen(`unix://${path}`),
});
