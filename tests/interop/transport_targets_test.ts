/** The targets that Node and Bun bring, their types, and the transports on the oldest Deno. */

import { assertEquals, assertMatch } from "@std/assert";
import * as rpc from "../../rpc/mod.ts";
import { recorder } from "../support/events.ts";
import { IMPORT_MAP, output, repoPath } from "../support/processes.ts";
import { DENO_OLDEST, PYTHON, testsWith } from "./peers.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`${name} connects threads, children and streams`, async () => {
    using project = await npmProject();
    project.add("transport_node.mjs", "transport_checks.mjs", "transport_far_end.mjs");
    assertEquals(await output([command, "transport_node.mjs"], { cwd: project.path }), "done\n");
  });

  test(`${name} runs the pool of threads`, async () => {
    using project = await npmProject();
    for (const file of ["main.mjs", "pool.mjs", "thread.mjs"]) {
      Deno.copyFileSync(repoPath(`examples/threads/${file}`), `${project.path}/${file}`);
    }
    assertEquals(
      await output([command, "main.mjs"], { cwd: project.path }),
      "The thread failed: a bug in a timer\n78498 primes below a million\n",
    );
  });

  test(`${name} serves and dials WebSockets`, async () => {
    using project = await npmProject("ws@8.23.4");
    project.add("transport_ws.mjs", "transport_checks.mjs");
    const args = ["transport_ws.mjs", repoPath("tests/fixtures/tls")];
    assertEquals(await output([command, ...args], { cwd: project.path }), "done\n");
  });
}

const test = await testsWith("node");

test("Deno takes the targets of Node's modules and of ws too", async () => {
  using project = await npmProject("ws@8.23.4");
  project.add(...["node", "ws", "checks", "far_end"].map((name) => `transport_${name}.mjs`));
  for (const script of ["transport_node.mjs", "transport_ws.mjs"]) {
    const command = [Deno.execPath(), "run", "-A", script, repoPath("tests/fixtures/tls")];
    assertEquals(await output(command, { cwd: project.path }), "done\n");
  }
});

test("the real targets of Node, ws, a page and Bun pass tsc", async () => {
  const types = ["@types/node@20.19.43", "@types/ws@8.18.2", "@types/bun@1.4.5"];
  using project = await npmProject("typescript@5.9.3", "ws@8.23.4", ...types);
  const programs = {
    transport_types: "--types node --lib es2022,esnext.disposable",
    transport_page_types: "--typeRoots none --lib es2022,esnext.disposable,dom",
    transport_bun_types: "--types bun --lib esnext --skipLibCheck",
  };
  for (const [name, flags] of Object.entries(programs)) {
    Deno.copyFileSync(repoPath(`tests/interop/peers/${name}.mts.txt`), `${project.path}/a.mts`);
    const tsc =
      `node_modules/typescript/bin/tsc --noEmit --strict --module nodenext ${flags} a.mts`;
    assertEquals(await output(["node", ...tsc.split(" ")], { cwd: project.path }), "");
  }
});

const PYTHON_CLIENT = `
import sys, msgpack, websocket
for suppress in (False, True):
    try:
        socket = websocket.create_connection(sys.argv[1], suppress_origin=suppress)
        socket.send_binary(msgpack.packb([0, 1, "add", [1, 2]]))
        print(msgpack.unpackb(socket.recv())[3])
    except websocket.WebSocketBadStatusException as error:
        print(error.status_code)`;

(await testsWith("python", "websocket-client"))(
  "Python's websocket-client gets in by either setting that the report names",
  async () => {
    const [onError, origins] = [recorder(), [] as string[]];
    const add = (a: number, b: number) => a + b;
    await using server = await rpc.listen("ws://127.0.0.1:0/", { add }, { onError, origins });
    const command = [PYTHON, "-c", PYTHON_CLIENT, server.address];
    assertEquals(await output(command), "403\n3\n");
    assertMatch(String(await onError.nth()), /option origins.*list it there.*suppress_origin=True/);
    origins.push(`http://${new URL(server.address).host}`);
    assertEquals(await output(command), "3\n3\n");
  },
);

(await testsWith("deno-oldest"))("the transports' tests pass on the oldest Deno", async () => {
  const files = ["tests/rpc/transports_test.ts", "tests/permissions_test.ts", "tests/transport"];
  const command = [DENO_OLDEST, "test", "-A", "--no-check", IMPORT_MAP, ...files];
  assertMatch(await output(command, { cwd: repoPath("") }), /ok \| \d\d+ passed/);
});
