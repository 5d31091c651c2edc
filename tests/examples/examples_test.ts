import { assert, assertEquals, assertMatch } from "@std/assert";
import { denoScript, output, start, tempDir } from "../support/processes.ts";

Deno.test("the demo shows all four parts, and leaves nothing behind", async () => {
  using dir = tempDir();
  const text = await output(denoScript("examples/demo.ts"), {
    env: { TMPDIR: dir.path },
    cwd: dir.path,
  });
  assertMatch(text, /\[codec\].* 10 bytes/);
  assertEquals(text.match(/\[rpc\].*tcp:.*: 42/g)?.length, 2);
  assertEquals(text.match(/\[bus\].*callback was called/g)?.length, 2);
  assertMatch(text, /\[metrics\].* checked, busy/);
  const byBus = Math.max(
    ...Array.from(text.matchAll(/the server has (\d+)/g), (match) => Number(match[1])),
  );
  assertMatch(text, new RegExp(`counters remain: ${byBus.toLocaleString("en")} primes`));
  assertEquals(text.match(/\[bus\].*streamed \d+ primes/g)?.length, 2);
  const observed = Array.from(
    text.matchAll(/gap_bucket\{.*worker="(?:ada|bob)",le="\+Inf"\} (\d+)/g),
  );
  assertEquals(observed.reduce((sum, match) => sum + Number(match[1]), 0), byBus);
  assert(text.split("\n").length < 32);
  assertEquals([...Deno.readDirSync(dir.path)], []);
});

const expected = {
  rpc:
    "1 + 2 = 3\n  step 2 of 4\n  step 3 of 4\n  step 4 of 4\n4! = 24\n1 / 0 gives ArgumentError\n",
  bus: "The server says that it is now 3\n3\n2\n1\n",
};

for (const [part, text] of Object.entries(expected)) {
  Deno.test(`the ${part} example's client calls its server`, async () => {
    await using server = start(
      denoScript(`examples/${part}_server.ts`, ["tcp://:0"], ["--allow-net"]),
    );
    const address = (await server.line()).split(" ").at(-1)!;
    assertEquals(
      await output(denoScript(`examples/${part}_client.ts`, [address], ["--allow-net"])),
      text,
    );
    await server.kill("SIGINT");
    assertEquals((await server.status).code, 0);
  });
}
