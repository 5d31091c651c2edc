/** A process at one end of `shm://`: `serve ADDRESS`, or `call ADDRESS` to print the way it took. */

import { connect, listen } from "../../rpc/mod.ts";

const [role, address] = Deno.args as [string, string];

if (role === "serve") {
  await listen(address, {
    echo: (value: unknown) => value,
    hang: () => new Promise(() => {}),
    slowly(value: unknown, ms: number) {
      for (const end = performance.now() + ms; performance.now() < end;);
      return value;
    },
  });
  console.log("ready");
} else {
  await using session = await connect(address);
  await session.call("echo");
  console.log(session.remoteAddress);
}
