/** Namespaces, logins and metadata, as other languages and the releases meet them. */

import { assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { output, tempDir } from "../support/processes.ts";
import { PYTHON, RUBY, testsWith } from "./peers.ts";
import { loadRelease } from "./release.ts";

const shop = { users: bus.namespace({ greet: (name: string) => `Hello, ${name}` }) };
const authenticate = () => "anyone";

(await testsWith("python"))("Python calls a dotted name", async () => {
  await using server = await rpc.listen(LOOPBACK, shop, { authenticate });
  const script = `
import msgpack, socket, sys
with socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as peer:
    peer.sendall(msgpack.packb([0, 1, "users.greet", ["Eva"]]))
    print(next(msgpack.Unpacker(peer.makefile("rb", 0)))[3])`;
  assertEquals(await output([PYTHON, "-c", script, new URL(server.address).port]), "Hello, Eva\n");
});

(await testsWith("neovim"))("Neovim calls a dotted name", async () => {
  const child = await rpc.spawn("nvim", ["--embed", "--headless", "--clean", "-n"]);
  await using nvim = await rpc.connect(child, { handlers: shop });
  assertEquals(await nvim.call("nvim_eval", "rpcrequest(1, 'users.greet', 'Eva')"), "Hello, Eva");
});

(await testsWith("async-bus"))("Ruby is authenticated, and calls a dotted name", async () => {
  using dir = tempDir();
  await using _server = await bus.expose(`unix://${dir.path}/s`, shop, { authenticate });
  const script = `
Sync do
  Async::Bus::Client.new(IO::Endpoint.unix(ARGV[0])).connect do |connection|
    puts connection[:main].__send__("users.greet", "Eva")
  end
end`;
  const command = [RUBY, "-W0", "-rasync", "-rasync/bus/client", "-e", script, `${dir.path}/s`];
  assertEquals(await output(command), "Hello, Eva\n");
});

const test = await testsWith("release");

test("a server of 0.2 ignores credentials, and is sent no metadata", async () => {
  const old = await loadRelease("0.2");
  await using server = await old.bus.expose(LOOPBACK, { echo: (...params: unknown[]) => params });
  await using api = await bus.wrap(server.address, {
    credentials: "secret",
    use: [bus.logging(() => {})],
  });
  assertEquals(await bus.withOptions(api, { metadata: { id: "7" } }).echo!(1), [1]);
});

test("a client of 0.2 is let in, sits out a drain as before, and is refused", async () => {
  const old = await loadRelease("0.2");
  let isWelcome = true;
  const stop = (): string => (server.close(), "stopping");
  await using server = await bus.expose(LOOPBACK, { ...shop, stop }, {
    authenticate: () => isWelcome,
  });
  await using api = await old.bus.wrap(server.address);
  assertEquals(await api["users.greet"]!("Eva"), "Hello, Eva");
  isWelcome = false;
  await using refused = await old.bus.wrap(server.address);
  await assertRejects(() => refused.stop!(), old.bus.StreamClosedError);
  assertEquals([await api.stop!(), await old.bus.connectionOf(api).closed], [
    "stopping",
    undefined,
  ]);
});
