/** Whole programs over NATS: from the tarball, under `tsc`, and the example. */

// deno-lint-ignore-file no-import-prefix
import { assertEquals, assertMatch } from "@std/assert";
import { Svcm } from "npm:@nats-io/services@3.0.0-25";
import * as bus from "../../bus/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { denoScript, output, repoPath, run, start } from "../support/processes.ts";
import { natsWorld } from "./nats_world.ts";
import { ruby, testsWith } from "./peers.ts";
import { npmProject } from "./tarball.ts";

const CLIENT = "@nats-io/transport-node@3.4.0";

const withRuby = await testsWith("nats-server", "nats-pure", "node");
withRuby("an instance on Node serves Deno, Ruby and the services client, and ends", async () => {
  await using world = await natsWorld();
  using project = await npmProject(CLIENT);
  project.add("nats_instance.mjs");
  const { address } = world.server;
  await using instance = start(["node", "nats_instance.mjs", address], { cwd: project.path });
  assertEquals(await instance.line(), "rpc bus");

  const [answers] = JSON.parse(await output(ruby("nats_caller.rb", address)));
  assertEquals(answers, Array.from({ length: 8 }, (_, n) => [1, 1, null, n]));
  assertEquals(await instance.line(), "é");

  const connection = await world.connect();
  await using api = await bus.wrap(nats(connection, "math"));
  assertEquals(await api.gather!(new Set([1n])), new Set([1n]));

  const tool = new Svcm(connection as never)
    .client({ strategy: "count", maxMessages: 2, maxWait: 30_000 } as never);
  const endpoints = (await Array.fromAsync(await tool.stats("math")))
    .flatMap(({ endpoints }) => endpoints!);
  assertEquals(
    endpoints.map((each) => [each.name, each.num_requests, each.num_errors]).sort(),
    [["bus", 2, 0], ["rpc", 11, 1]],
  );
  await instance.kill("SIGTERM");
  assertEquals((await instance.status).code, 0);
  assertEquals(await bus.connectionOf(api).closed, undefined);
});

(await testsWith("node"))("the official clients' connections pass tsc", async () => {
  using project = await npmProject(CLIENT, "typescript@5.9.3", "@types/node@26.6.12");
  Deno.copyFileSync(repoPath("tests/interop/peers/nats_types.mts.txt"), `${project.path}/a.mts`);
  const flags = "--noEmit --strict --exactOptionalPropertyTypes --module nodenext --skipLibCheck";
  const tsc = ["node", "node_modules/typescript/bin/tsc", ...flags.split(" "), "a.mts"];
  const { stdout, code } = await run(tsc, { cwd: project.path });
  assertEquals([stdout, code], ["", 0]);
});

(await testsWith("nats-server"))("the example shares its work, and loses none", async () => {
  await using world = await natsWorld();
  const env = { NATS_URL: world.server.address };
  const printed = await output(denoScript("examples/nats/main.ts"), { env });
  assertMatch(printed, /add up to 333833500,/);
  for (const name of ["ada", "bob", "cy"]) {
    assertMatch(printed, new RegExp(`${name} hears: work is coming[^]*${name}: \\d+`));
  }
});
