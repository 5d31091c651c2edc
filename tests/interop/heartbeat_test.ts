/** The heartbeat against peers that know nothing of it. */

import { assertEquals, assertRejects } from "@std/assert";
import { existsSync } from "node:fs";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, recorder, until } from "../support/events.ts";
import { start, tempDir } from "../support/processes.ts";
import { assertOutlives, HEARTBEAT } from "./heartbeats.ts";
import { freePort, python, ruby, testsWith } from "./peers.ts";
import { eachRelease } from "./release.ts";

/** The command, with its standard error in a file. */
const logging = (
  path: string,
  command: string[],
) => ["sh", "-c", 'exec "$@" 2>"$0"', path, ...command];

(await testsWith("neovim"))(
  "Neovim answers pings amid nested requests, and logs none",
  async () => {
    using dir = tempDir();
    const env = { NVIM_LOG_FILE: `${dir.path}/log` };
    const child = await rpc.spawn("nvim", ["--embed", "--headless", "--clean", "-n"], { env });
    await using nvim: rpc.Session = await rpc.connect(child, {
      ...HEARTBEAT,
      handlers: {
        outer: () => nvim.call("nvim_eval", "rpcrequest(1, 'inner') + 1"),
        inner: () => assertOutlives(nvim).then(() => 1),
      },
    });
    const log = () => existsSync(env.NVIM_LOG_FILE) ? Deno.readTextFileSync(env.NVIM_LOG_FILE) : "";
    await nvim.call("nvim_eval", "0");
    assertEquals(await nvim.call("nvim_eval", "rpcrequest(1, 'outer') + 1"), 3);
    assertEquals([await nvim.call("nvim_exec", "messages", true), log().match(/ping/g)], [
      "",
      null,
    ]);
    Deno.kill(child.pid, "SIGSTOP");
    await assertRejects(() => nvim.call("nvim_eval", "0"), rpc.StreamClosedError, "heartbeat")
      .finally(() => Deno.kill(child.pid, "SIGCONT"));
  },
);

(await testsWith("msgpack-rpc"))("Ruby's msgpack-rpc answers pings, and logs none", async () => {
  using dir = tempDir();
  await Promise.all(["tcp", "udp"].map(async (kind) => {
    const [port, log] = [freePort(), `${dir.path}/${kind}`];
    await using server = start(logging(log, ruby("rpc_peer.rb", "serve", kind, `${port}`)));
    await server.line();
    await using session = await rpc.connect(`${kind}://:${port}`, HEARTBEAT);
    await assertOutlives(session);
    session.notify("note", "heard");
    assertEquals([await server.line(), Deno.readTextFileSync(log)], ["heard", ""]);
  }));
});

(await testsWith("async-bus"))("Ruby's async-bus answers pings, and logs none", async () => {
  using dir = tempDir();
  const [path, log] = [`${dir.path}/s`, `${dir.path}/log`];
  await using _server = start(logging(log, ruby("bus_server.rb", path)));
  await until(() => existsSync(path), 60_000, 20);
  await using connection = await bus.connect(`unix://${path}`, HEARTBEAT);
  await assertOutlives(connection);
  assertEquals(await connection.get<rpc.UntypedApi>("service").echo!(1), 1);
  assertEquals(Deno.readTextFileSync(log), "");
});

(await testsWith("python"))("a Python server answers pings", async () => {
  await using server = start(python("rpc_peer.py", "serve"));
  await using session = await rpc.connect(`tcp://:${await server.line()}`, HEARTBEAT);
  await assertOutlives(session);
  assertEquals(await session.call("echo", 1), 1);
});

(await testsWith("release"))(
  "each release answers pings at either end, and reports none",
  eachRelease(async (old) => {
    const onError = recorder();
    const service = { echo: (value: unknown) => value };
    await Promise.all([true, false].flatMap((isOldServer) => {
      const [server, client] = isOldServer ? [old, { rpc, bus }] : [{ rpc, bus }, old];
      const [listening, dialling] = isOldServer
        ? [{ onError }, HEARTBEAT]
        : [HEARTBEAT, { onError }];
      return [
        async () => {
          await using far = await server.rpc.listen(LOOPBACK, service, listening);
          await using session = await client.rpc.connect(far.address, dialling);
          await assertOutlives(session);
          assertEquals(await session.call("echo", 1), 1);
        },
        async () => {
          await using far = await server.bus.listen(
            LOOPBACK,
            (peer) => void peer.bind("it", service),
            listening,
          );
          await using connection = await client.bus.connect(far.address, dialling);
          await assertOutlives(connection);
          assertEquals(await connection.get<typeof service>("it").echo(1), 1);
        },
      ].map((run) => run());
    }));
    assertEquals(onError.seen, []);
  }),
);
