import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { renderTable } from "../../cli/top_table.ts";
import { Schema, Supervisor, Worker } from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, never, recorder } from "../support/events.ts";
import { repoPath, tempDir } from "../support/processes.ts";
import { ca, identity } from "../support/tls.ts";
import { cli as runCli } from "./in_process.ts";

const cli = (...args: string[]) => runCli(args);

Deno.test("call reaches an RPC server, and its exit code tells what failed", async () => {
  const note = recorder();
  const handlers = {
    list: (...params: unknown[]) => params,
    note,
    never,
    fail: () => Promise.reject(new Error("\x1b[2Jno")),
  };
  await using server = await rpc.listen([LOOPBACK, "tls://:0"], handlers, { tls: identity });
  const [address, secure] = server.addresses as [string, string];
  const { stdout } = await cli(
    "call",
    address,
    "list",
    "-5",
    "word",
    "007",
    '{"a":[9007199254740993]}',
    "--",
    "--x",
  );
  assertEquals(stdout, '[-5,"word","007",{"a":[9007199254740993]},"--x"]\n');
  assertEquals(
    (await cli("call", "--ca", repoPath("tests/fixtures/tls/ca.pem"), secure, "list")).stdout,
    "[]\n",
  );
  assertEquals([(await cli("call", "--notify", address, "note", "hi")).code, await note.nth()], [
    0,
    "hi",
  ]);
  const table: [string[], number, string][] = [
    [[address, "fail"], 1, "RuntimeError: \\u001b[2Jno"],
    [[address, "missing"], 1, "NoMethodError"],
    [[address, "list", "{oops"], 2, "Cannot use the argument"],
    [[address, "list", "caf\ufffd"], 2, "not valid UTF-8"],
    [[address, "list", '// note\n{"a":1}'], 2, "no comments"],
    [[address, "list", "--each"], 2, "without --object"],
    [[address, "never", "--timeout=20"], 3, "no answer in 20 ms"],
    [["unix:///nonexistent/packbus", "f"], 3, "Cannot connect"],
  ];
  for (const [args, expected, text] of table) {
    const { code, stderr } = await cli("call", ...args);
    assertEquals(code, expected, stderr);
    assertStringIncludes(stderr, text);
  }
});

Deno.test("call reaches a bus object", async () => {
  const service = {
    list: (...params: unknown[]) => [...params, () => {}],
    *count(to: number) {
      for (let n = 1; n <= to; n++) yield n;
    },
  };
  await using server = await bus.listen(
    LOOPBACK,
    (connection) => void connection.bind("s", service),
  );
  const call = async (...args: string[]) =>
    (await cli("call", "--object", "s", server.address, ...args)).stdout;
  assertEquals(
    await call("list", '{"$symbol":"a"}', "--keywords", '{"k":1}'),
    '[{"$symbol":"a"},{"k":1},{"$proxy":"[proxy -2]"}]\n',
  );
  assertEquals(await call("count", "2", "--each"), "1\n2\n");
});

Deno.test("call gives and shows exact values, at every kind of address", async () => {
  using dir = tempDir();
  const api = {
    echo: (value: unknown) => value,
    kinds: (...values: object[]) => values.map((value) => value.constructor.name),
    nothing(): void {},
    rows: () => ReadableStream.from([1, new Set([2])]),
    others: () => [
      Object.assign(new RangeError("no"), { limit: 5 }),
      new (class extends bus.Controller {})(),
      api.rows(),
      new Date(NaN),
      "\ud800",
    ],
  };
  const addresses = [LOOPBACK, "ws://127.0.0.1:0/a", `unix://${dir.path}/a`, `shm://${dir.path}/b`];
  await using server = await bus.expose(addresses, api);
  const call = async (...args: string[]) =>
    (await cli("call", "--object", "main", server.address, ...args)).stdout.trim();
  const values = '[{"$set":[{"$undefined":true}]},{"$bigint":"1208925819614629174706176"},' +
    '{"$regexp":["a","g"]},{"$url":"http://localhost/"},{"$Float32Array":[1.5]},' +
    '{"$map":[[1,2]]},{"$set":{"a":1}}]';
  assertEquals(await call("echo", values), values);
  assertEquals(
    await call("kinds", '{"a":1}', '{"$map":[["a",1]]}', '{"$bigint":"5"}', '{"$set":[]}'),
    '["Object","Map","BigInt","Set"]',
  );
  assertEquals(await call("nothing"), "null");
  const adviceOn = async (method: string) =>
    (await cli("call", "--object", "main", server.address, method)).stderr;
  assertEquals(await adviceOn("rows"), "packbus: add --each to print its items\n");
  assertEquals(await adviceOn("others"), "");
  assertEquals(await call("rows", "--each"), '1\n{"$set":[2]}');
  assertEquals(
    await call("others"),
    '[{"$error":["RangeError","no",{"limit":5}]},{"$proxy":"[proxy -2]"},' +
      '{"$stream":"ReadableStream"},{"$date":"invalid"},{"$utf16":[55296]}]',
  );
  for (const address of server.addresses.slice(1)) {
    assertEquals((await cli("call", "--object", "main", address, "echo", "1")).stdout, "1\n");
  }
  const lossy = await cli(
    "call",
    "--object",
    "main",
    server.address,
    "echo",
    '{"$Int8Array":[200]}',
  );
  assertStringIncludes(lossy.stderr, "does not fit");
});

Deno.test("call says when the server is a bus", async () => {
  await using server = await bus.expose([LOOPBACK, "http://127.0.0.1:0"], {}, { onError() {} });
  for (const address of server.addresses) {
    const { code, stderr } = await cli("call", address, "echo");
    assertEquals(code, 2);
    assertStringIncludes(stderr, "is a bus: add --object");
  }
});

Deno.test("call shows a certificate to a server that demands one", async () => {
  const options = { tls: { ...identity, ca }, onError(): void {} };
  await using server = await rpc.listen("tls://:0", { one: () => 1 }, options);
  const files = (...names: string[]) =>
    names.flatMap((name) => [`--${name}`, repoPath(`tests/fixtures/tls/${name}.pem`)]);
  const call = (...flags: string[]) => cli("call", server.address, "one", ...flags);
  assertEquals((await call(...files("ca", "cert", "key"))).stdout, "1\n");
  assertEquals((await call(...files("ca"))).code, 3);
  assertStringIncludes((await call("--ca", repoPath("LICENSE"))).stderr, "give a PEM file");
});

Deno.test("top prints JSON with rates when piped", async () => {
  using dir = tempDir();
  await using supervisor = await Supervisor.listen(LOOPBACK, {
    path: `${dir.path}/shm`,
    intercept: (
      call,
      next,
    ) => (call.method === "sample" && worker.registry.increment("total", 5), next()),
  });
  const schema = Schema.build({ total: "u64", active: "u32" });
  await using worker: Worker = await Worker.connect(supervisor.address, {
    schema,
    state: { name: "web\x9b" },
  });
  const { stdout } = await cli("top", supervisor.address, "--interval", "10");
  const { services, workers } = JSON.parse(stdout);
  assertEquals(services["web\x9b"].values, { total: 10, active: 0, worker_count: 1 });
  assertEquals([Object.keys(workers[0].rates), workers[0].processId], [["total"], Deno.pid]);
  assert(workers[0].rates.total > 0 && !stdout.includes("\x9b"));
});

Deno.test("top's table fits the terminal, and shows a peer's text as text", () => {
  const figures = { values: { total: 1200, worker_count: 3 }, rates: { total: 2.5 } };
  const workers = [1, 2, 3].map((id) => ({ id, processId: 40 + id, service: "a\x1b", ...figures }));
  assertEquals(renderTable({ services: { "a\x1b": figures }, workers }, 80, 4), [
    "SERVICE      WORKERS  total   /s",
    "a\\u001b            3  1,200  2.5",
    "  #1 pid 41           1,200  2.5",
    "… and 2 more",
  ]);
});
