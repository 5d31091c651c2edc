import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { connect, listen, RemoteError, RuntimeError, type Session, spawn } from "../../rpc/mod.ts";
import { LOOPBACK, recorder } from "../support/events.ts";
import { denoScript, output, start, tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";

const test = await testsWith("neovim");
const FLAGS = ["--headless", "--clean", "-n"];
const embed = () => spawn("nvim", ["--embed", ...FLAGS]);

test("the example edits a buffer in Neovim, and answers its request", async () => {
  using dir = tempDir();
  await using _neovim = start(["nvim", ...FLAGS, "--listen", `${dir.path}/s`]);
  await (await connect(`unix://${dir.path}/s`, { reconnect: { minDelay: 5, maxAttempts: 12 } }))
    .close();
  const text = await output(denoScript("examples/neovim.ts", [`${dir.path}/s`]));
  assertEquals(text, 'Buffer { id: 2 } [ "hello from packbus", "HELLO FROM PACKBUS!" ]\n');
});

test("an embedded Neovim answers, reports errors, hears ours, and ends with the session", async () => {
  const child = await embed();
  {
    await using nvim = await connect(child, {
      handlers: { fail: () => Promise.reject(new Error("ours")) },
    });
    assertEquals(await nvim.call("nvim_eval", "[6 * 7, {'a': 1.5}]"), [42, { a: 1.5 }]);
    await assertRejects(() => nvim.call("nvim_eval", "nope("), RuntimeError, "Vim:E");
    await assertRejects(
      () => nvim.call("nvim_eval", "rpcrequest(1, 'fail')"),
      RuntimeError,
      "ours",
    );
    await assertRejects(
      () => nvim.call("nvim_eval", "rpcrequest(1, 'x')"),
      Error,
      "no such method",
    );
    await assertRejects(() => nvim.call("nvim_eval", '"\\xff"'), Error, "invalidUtf8");
  }
  assertEquals(typeof await child.exited, "number");
});

test("the channel survives when the first of two nested requests ends first", async () => {
  const arrived = Promise.withResolvers<void>();
  let inner: Promise<unknown> | undefined;
  await using nvim = await connect(await embed(), {
    handlers: {
      async first() {
        inner = nvim.call("nvim_eval", "rpcrequest(1, 'second')");
        await arrived.promise;
        return "one";
      },
      async second(): Promise<string> {
        arrived.resolve();
        await nvim.call("nvim_eval", "0");
        return "two";
      },
    },
  });
  assertEquals([await nvim.call("nvim_eval", "rpcrequest(1, 'first')"), await inner], [
    "one",
    "two",
  ]);
});

test("the channel survives a handler that starts a nested request and ends at once", async () => {
  const inner: Promise<unknown>[] = [];
  await using nvim: Session = await connect(await embed(), {
    handlers: {
      first: () =>
        void inner.push(
          nvim.call("nvim_eval", "rpcrequest(1, 'second') + rpcrequest(1, 'second')"),
        ),
      second: () => 1,
    },
  });
  for (let round = 0; round < 200; round++) await nvim.call("nvim_eval", "rpcrequest(1, 'first')");
  assertEquals(new Set(await Promise.all(inner)), new Set([2]));
});

test("Neovim dials our server", async () => {
  await using server = await listen(LOOPBACK, { add: (a: number, b: number) => a + b });
  await using nvim = await connect(await embed());
  const dial = `sockconnect('tcp', '${new URL(server.address).host}', {'rpc': v:true})`;
  assertEquals(await nvim.call("nvim_eval", `rpcrequest(${dial}, 'add', 1, 2)`), 3);
});

test("a notification that fails in Neovim comes back as an event", async () => {
  const failures = recorder<string>();
  const handlers = { nvim_error_event: (_kind: number, message: string) => failures(message) };
  await using nvim = await connect(await embed(), { handlers });
  nvim.notify("nvim_command", "nope");
  assertMatch(await failures.nth(1), /Not an editor command: nope/);
});

test("with errorFormat, Neovim shows an error's text before we have called it", async () => {
  const handlers = { pay: () => Promise.reject(new RemoteError("No funds", { code: "Funds" })) };
  await using server = await listen(LOOPBACK, handlers, { errorFormat: "text" });
  await using nvim = await connect(await embed());
  const dial = `sockconnect('tcp', '${new URL(server.address).host}', {'rpc': v:true})`;
  for (const [method, text] of [["pay", "No funds"], ["nope", "there is no such method"]]) {
    const request = () => nvim.call("nvim_eval", `rpcrequest(${dial}, '${method}')`);
    await assertRejects(request, RuntimeError, text);
  }
});
