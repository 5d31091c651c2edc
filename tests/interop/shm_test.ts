/** `shm://` between runtimes and users, and on one address with 0.1 and with Ruby. */

import { assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { recorder } from "../support/events.ts";
import { output, repoPath, start } from "../support/processes.ts";
import { place } from "../transport/shm_ends.ts";
import { DENO_OLDEST, RUBY, ruby, testsWith } from "./peers.ts";
import { loadRelease } from "./release.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

const echo = (value: unknown) => value;
const PEER = repoPath("tests/interop/peers/shm_peer.mjs");
const onDeno = (deno: string) => [deno, "run", "-qA", `--config=${repoPath("deno.json")}`, PEER];

/** Runs a server and a caller, each a command with its last arguments, and gives the way they took. */
async function wayBetween(server: string[][], caller: string[][], cwd?: string): Promise<string> {
  using at = place();
  const options = { cwd, env: { NODE_NO_WARNINGS: "1" } };
  await using serving = start([...server[0]!, "serve", at.address, ...server[1] ?? []], options);
  await serving.line();
  const ways = await output([...caller[0]!, "call", at.address, ...caller[1] ?? []], options);
  return ways.replaceAll(`://${at.path}`, "").trim();
}

for (const { name, command, test } of RUNTIMES) {
  test(`${name} shares memory with Deno, as server and as client`, async () => {
    using project = await npmProject("koffi@3.3.4");
    project.add("shm_peer.mjs");
    const [deno, plain] = [[onDeno(Deno.execPath())], [[command, "shm_peer.mjs"]]];
    const mapping = name === "Node" ? [...plain, ["koffi"]] : plain;
    assertEquals(await wayBetween(deno, mapping, project.path), "shm shm");
    assertEquals(await wayBetween(mapping, deno, project.path), "shm shm");
    if (name !== "Node") return;
    assertEquals(await wayBetween(deno, plain, project.path), "unix unix");
    assertEquals(await wayBetween(plain, deno, project.path), "unix unix");
  });
}

const test = await testsWith("node");

for (const version of ["2.11.0", "2.16.4"]) {
  test(`Node shares memory by koffi ${version}`, async () => {
    using project = await npmProject(`koffi@${version}`);
    project.add("shm_peer.mjs");
    const node = [["node", "shm_peer.mjs"], ["koffi"]];
    assertEquals(await wayBetween(node, node, project.path), "shm shm");
  });
}

test("a processor whose layout we do not know maps nothing", async () => {
  using project = await npmProject("koffi@3.3.4");
  project.add("shm_peer.mjs");
  // koffi is loaded first, since it looks at the processor too.
  const disguise = 'import "koffi"; Object.defineProperty(process, "arch", { value: "arm" });';
  Deno.writeTextFileSync(`${project.path}/arm.mjs`, disguise);
  const arm = [["node", "--import", "./arm.mjs", "shm_peer.mjs"], ["koffi"]];
  assertEquals(await wayBetween([onDeno(Deno.execPath())], arm, project.path), "unix unix");
});

(await testsWith("deno-oldest"))("the oldest Deno shares memory", async () => {
  const oldest = [onDeno(DENO_OLDEST)];
  assertEquals(await wayBetween(oldest, oldest), "shm shm");
});

// Only root can start a process as another user.
if (Deno.uid() === 0) {
  (await testsWith("node"))("a client of another user is served by the socket", async () => {
    using project = await npmProject("koffi@3.3.4");
    project.add("shm_peer.mjs");
    using at = place();
    await using server = start([...onDeno(Deno.execPath()), "serve", at.address]);
    await server.line();
    for (const path of [project.path, at.folder, at.path]) Deno.chmodSync(path, 0o777);
    const args = ["shm_peer.mjs", "call", at.address, "koffi"];
    const options = {
      args,
      cwd: project.path,
      uid: 65_534,
      gid: 65_534,
      stderr: "inherit",
    } as const;
    const { stdout } = await new Deno.Command("node", options).output();
    assertEquals(new TextDecoder().decode(stdout), `${at.plain} ${at.plain}\n`);
  });
}

(await testsWith("release"))(
  "0.1 calls a shm:// server, and serves a shm:// client",
  async () => {
    const [release, today] = [await loadRelease("0.1"), { rpc, bus }];
    for (const [serving, calling] of [[today, release], [release, today]] as const) {
      using at = place();
      const [own, dialled] = serving === today ? [at.address, at.plain] : [at.plain, at.address];
      const onError = recorder();
      {
        await using _server = await serving.rpc.listen(own, { echo }, { onError });
        await using session = await calling.rpc.connect(dialled, { onError });
        assertEquals([await session.call("echo", 1), session.remoteAddress], [1, at.plain]);
      }
      const setUp = (connection: bus.Connection) => void connection.bind("service", { echo });
      await using _server = await serving.bus.listen(own, setUp, { onError });
      await using connection = await calling.bus.connect(dialled, { onError });
      assertEquals([await connection.get("service").echo!(2), onError.seen], [2, []]);
    }
  },
);

(await testsWith("async-bus"))(
  "Ruby calls a shm:// server, and serves a shm:// client",
  async () => {
    using at = place();
    {
      await using _server = await bus.listen(
        at.address,
        (own) => void own.bind("service", { echo }),
      );
      const program = `Sync do
      Async::Bus::Client.new(IO::Endpoint.unix(ARGV[0])).connect { print _1[:service].echo(7) }
    end`;
      assertEquals(
        await output([RUBY, "-rasync", "-rasync/bus/client", "-e", program, at.path]),
        "7",
      );
    }
    await using server = start(ruby("bus_server.rb", at.path));
    await server.line();
    const reconnect = { minDelay: 5, maxAttempts: 12 };
    await using connection = await bus.connect(at.address, { reconnect });
    assertEquals([await connection.get("service").echo!(8), connection.remoteAddress], [
      8,
      at.plain,
    ]);
  },
);
