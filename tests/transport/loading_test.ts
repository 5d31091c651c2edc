/** Transports load on first use, and nothing is lost meanwhile. */

import { assertEquals, assertRejects } from "@std/assert";
import { runInNewContext } from "node:vm";
import * as bus from "../../bus/mod.ts";
import { pack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import type { Row, TransportOptions } from "../../rpc/transport/internal.ts";
import * as tcp from "../../rpc/transport/sockets/tcp.ts";
import { LOOPBACK, recorder } from "../support/events.ts";
import { output, repoPath } from "../support/processes.ts";

/** A port that, like a worker's `self`, keeps nothing for a listener that comes late. */
class Scope extends EventTarget {
  postMessage(_message: unknown): void {}

  hear(data: unknown): void {
    this.dispatchEvent(new MessageEvent("message", { data }));
  }
}

Deno.test("no message is lost while a transport loads, an address binds or admit decides", async () => {
  const heard = recorder();
  const [dialled, listed, accepted] = [new Scope(), new Scope(), new Scope()];
  const say = (scope: Scope, word: string) => scope.hear(pack([2, "heard", [word]]));
  const connecting = rpc.connect(dialled, { handlers: { heard } });
  say(dialled, "dialled");
  await using _session = await connecting;
  await heard.nth(1);

  const verdict = Promise.withResolvers<boolean>();
  const listening = rpc.listen([LOOPBACK, listed], { heard }, { admit: () => verdict.promise });
  say(listed, "listed");
  await using server = await listening;
  server.accept(accepted);
  say(accepted, "accepted");
  verdict.resolve(true);
  await heard.nth(3);
  assertEquals(heard.seen.toSorted(), ["accepted", "dialled", "listed"]);
});

Deno.test("an end that listens late gets each call once, however many posts it missed", async () => {
  for (const missed of [0, 1, 2, 3, 4]) {
    const [early, late] = [new Scope(), new Scope()];
    const posts: unknown[] = [];
    early.postMessage = (message) => void posts.push(structuredClone(message));
    const session = await rpc.connect(early);
    const calls = [];
    for (const word of ["a", "b", "c"]) {
      calls.push(session.call("heard", word));
      await session.flush();
    }
    const heard = recorder();
    early.postMessage = (message) => queueMicrotask(() => late.hear(message));
    late.postMessage = (message) => queueMicrotask(() => early.hear(message));
    const listening = rpc.listen(late, { heard });
    for (const message of posts.slice(missed)) late.hear(message);
    await using _server = await listening;
    await Promise.all([...calls, session.call("heard", "d")]);
    assertEquals(heard.seen, ["a", "b", "c", "d"]);
    await session.close();
  }
});

Deno.test("accept makes a peer at once, which can be called or closed at once", async () => {
  const [first, second] = [new MessageChannel(), new MessageChannel()];
  await using server = await rpc.listen([], {});
  server.accept(first.port1);
  server.accept(second.port1);
  const [called, closed] = server.peers;
  const [answer] = [called!.call("name"), closed!.close()];
  await using _session = await rpc.connect(first.port2, { handlers: { name: () => "first" } });
  assertEquals(await answer, "first");
  assertEquals(await (await rpc.connect(second.port2)).closed, undefined);
});

Deno.test("bytes from another realm are bytes, on a port and on a stream", async () => {
  const foreign = () => runInNewContext("Uint8Array").from(pack([2, "heard", [1]]));
  const [heard, scope] = [recorder(), new Scope()];
  const readable = new ReadableStream({ start: (controller) => controller.enqueue(foreign()) });
  await using _server = await rpc.listen([scope, { readable, writable: new WritableStream() }], {
    heard,
  });
  scope.hear(foreign());
  assertEquals(await heard.nth(2), 1);
});

Deno.test("a stream of anything but bytes is an error", async () => {
  const readable = ReadableStream.from(["text"]) as never;
  const session = await rpc.connect({ readable, writable: new WritableStream() }, { onError() {} });
  assertEquals((await session.closed)?.name, "MalformedMessageError");
});

Deno.test("a target may bring its transport, which hears who speaks and is dialled again", async () => {
  const spoken: string[] = [];
  let address = LOOPBACK;
  const note = (options: TransportOptions) => (spoken.push(options.protocol), options);
  const row: Row<unknown> = {
    dials: ["reconnect"],
    listens: [],
    load: () => ({
      dial: (_target, options, signal) => tcp.dial(address, note(options), signal),
      listen: (_target, options, acceptor) => tcp.listen(address, note(options), acceptor),
    }),
  };
  const target = { address: "own:", "~transport": row };
  await using server = await rpc.listen(target, { echo: (value: unknown) => value }, {
    onError() {},
  });
  address = server.address;
  const states = recorder();
  await using session = await rpc.connect(target, { reconnect: { minDelay: 1 }, onState: states });
  await session.call("echo");
  await [...server.peers][0]!.close();
  assertEquals([await states.nth(3), await session.call("echo", 1)], ["open", 1]);
  await (await bus.connect(target)).close();
  assertEquals(spoken, ["rpc", "rpc", "rpc", "bus"]);
  row.load = () => Promise.reject(new Error("the chunk is gone"));
  await assertRejects(() => rpc.connect(target), rpc.TransportError, "own:: the chunk is gone");
});

Deno.test("importing the package loads no transport", async () => {
  const { modules } = JSON.parse(
    await output([Deno.execPath(), "info", "--json", repoPath("mod.ts")]),
  ) as { modules: { specifier: string; dependencies?: Dependency[] }[] };
  type Dependency = { isDynamic?: boolean; code?: { specifier: string } };
  const loaded = new Set([import.meta.resolve("../../mod.ts")]);
  for (const file of loaded) {
    const { dependencies = [] } = modules.find(({ specifier }) => specifier === file)!;
    for (const { isDynamic, code } of dependencies) {
      if (code && !isDynamic) loaded.add(code.specifier);
    }
  }
  assertEquals(loaded.has(import.meta.resolve("../../rpc/transport/all.ts")), true);
  const transports = /^node:|rpc\/transport\/.*(socket|tcp|udp|unix|process|port\.|stream|posted)/;
  assertEquals([...loaded].filter((file) => transports.test(file)), []);
});
