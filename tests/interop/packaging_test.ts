import { assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { Supervisor } from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { output, repoPath, start, tempDir } from "../support/processes.ts";
import { ca } from "../support/tls.ts";
import { testsWith } from "./peers.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

const service = {
  echo: (value: unknown) => value,
  run: (fn: () => unknown) => fn(),
  *items() {
    yield* [1, 2];
  },
};

async function talkTo(runtime: string, cwd: string): Promise<void> {
  await using rpcServer = await rpc.listen(LOOPBACK, service);
  await using busServer = await bus.listen(
    LOOPBACK,
    (connection) => void connection.bind("service", service),
  );
  await using supervisor = await Supervisor.listen(LOOPBACK, { path: `${cwd}/deno.shm` });
  const args = [
    cwd,
    repoPath("tests/fixtures/tls"),
    rpcServer.address,
    busServer.address,
    supervisor.address,
  ];
  await using consumer = start([runtime, "consumer.mjs", ...args], { cwd });
  const [rpcAddresses, busAddresses] = JSON.parse(await consumer.line());
  for (const address of rpcAddresses) {
    await using session = await rpc.connect(address, { tls: { ca } });
    assertEquals(await session.call("echo", "é"), "é");
  }
  for (const address of busAddresses) {
    await using connection = await bus.connect(address, { tls: { ca } });
    assertEquals(
      await connection.get<typeof service>("service").run(() => new Date(5)),
      new Date(5),
    );
  }
  assertEquals(supervisor.sample().services.node!.total, 5);
  await consumer.tell("done");
  assertEquals((await consumer.status).code, 0);
}

for (const { name, command, test } of RUNTIMES) {
  test(`${name} runs every part of the tarball, talks to Deno both ways, and exits`, async () => {
    using project = await npmProject();
    project.add("consumer.mjs");
    await talkTo(command, project.path);
  });
}

const test = await testsWith("node");

test("the tarball's types check under tsc, with no Deno or Node types", async () => {
  using project = await npmProject("typescript@5.9.3");
  const cwd = project.path;
  Deno.copyFileSync(repoPath("tests/interop/peers/consumer.mts.txt"), `${cwd}/types.mts`);
  const flags =
    "--noEmit --strict --module nodenext --target es2022 --lib es2022,esnext.disposable,dom";
  assertEquals(
    await output(["node", "node_modules/typescript/bin/tsc", ...flags.split(" "), "types.mts"], {
      cwd,
    }),
    "",
  );
});

test("Node runs the tarball's command line", async () => {
  using project = await npmProject();
  const script = 'import("@packbus/packbus/cli").then(({ main }) => main(["unpack"]))';
  assertEquals(
    await output(["node", "-e", script], { cwd: project.path, input: Uint8Array.of(0x91, 1) }),
    "[1]\n",
  );
});

(await testsWith("git"))("a clone works from another Deno project, through links", async () => {
  using dir = tempDir();
  const cwd = `${dir.path}/project`;
  await output(["git", "clone", "-q", `file://${repoPath("")}`, `${dir.path}/packbus`]);
  Deno.mkdirSync(cwd);
  const config = { links: ["../packbus"], imports: { "@packbus/packbus": "jsr:@packbus/packbus" } };
  Deno.writeTextFileSync(`${cwd}/deno.json`, JSON.stringify(config));
  Deno.writeTextFileSync(
    `${cwd}/main.ts`,
    `import { connect, listen } from "@packbus/packbus/rpc";
     await using server = await listen("tcp://:0", { add: (a: number, b: number) => a + b });
     await using session = await connect(server.address);
     console.log(await session.call("add", 1, 2));`,
  );
  const env = { JSR_URL: "http://127.0.0.1:9/" };
  assertEquals(
    await output([Deno.execPath(), "run", "--check", "--allow-net", "main.ts"], { cwd, env }),
    "3\n",
  );
});
