/** Every option is enforced or refused, and so is every target. */

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { ALL_TRANSPORTS } from "../../rpc/transport/all.ts";
import { isNetwork } from "../../rpc/transport/internal.ts";
import { tempDir } from "../support/processes.ts";
import { ca, identity } from "../support/tls.ts";

const mutual = { tls: { ...identity, ca } };
/** Enough of one to be known as such. */
const webSocket = { send() {}, addEventListener() {}, binaryType: "blob" } as never;
const webSocketServer = { handleUpgrade() {}, options: {} } as never;
const streams = () => new TransformStream();

Deno.test("a demand for certificates is refused wherever a client could avoid it", async () => {
  using dir = tempDir();
  const unix = `unix://${dir.path}/s`;
  const open = ["wss://:0", "ws://:0", "tcp://:0", "udp://:0", webSocket, webSocketServer];
  const lists = [[], [unix], [streams()], ...open.flatMap((one) => [[one], ["tls://:0", one]])];
  for (const targets of lists) {
    await assertRejects(() => rpc.listen(targets, {}, mutual), rpc.AddressError, "tls.ca");
  }
  await assertRejects(() => bus.listen("wss://:0", () => {}, mutual), rpc.AddressError, "tls.ca");

  await using server = await rpc.listen(["tls://:0", unix], {}, mutual);
  assertThrows(() => server.accept(webSocket), rpc.AddressError, "tls.ca");
  await assertRejects(() => server.upgrade(new Request("http://a/")), rpc.AddressError, "tls.ca");
});

Deno.test("TLS options that would check less than they seem to are refused", async () => {
  for (const tls of [{ ca: "" }, { ca: [] }, { ca: "./ca.pem" }, { verify: true }]) {
    const listening = () => rpc.listen("tls://:0", {}, { tls: { ...identity, ...tls } });
    await assertRejects(listening, rpc.AddressError, "tls.ca");
  }
  await assertRejects(
    () => rpc.listen("wss://:0", {}, { tls: { ...identity, verify: true } }),
    rpc.AddressError,
    "verify",
  );
  for (const tls of [{ ca: "" }, { cert: identity.cert }, { key: identity.key }]) {
    await assertRejects(() => rpc.connect("tls://:1", { tls }), rpc.AddressError, "give tls");
  }
});

Deno.test("origins needs a list, and a request to look at", async () => {
  const origins = ["https://good.example"];
  await assertRejects(() => rpc.listen([], {}, { origins: origins[0] as never }), TypeError);
  await assertRejects(() => rpc.listen(webSocket, {}, { origins }), rpc.AddressError, "origins");
  await using server = await rpc.listen([], {}, { origins });
  assertThrows(() => server.accept(webSocket), rpc.AddressError, "origins");
});

Deno.test("the options WebSocket and reconnect are refused where they cannot apply", async () => {
  for (const target of ["tcp://:1", "unix:///s", streams(), webSocket]) {
    await assertRejects(() => rpc.connect(target, { WebSocket }), rpc.AddressError, "WebSocket");
  }
  for (const target of [streams(), webSocket]) {
    const dialling = () => rpc.connect(target, { reconnect: true });
    await assertRejects(dialling, rpc.AddressError, "reconnect");
  }
});

Deno.test("the option WebSocket makes every socket", async () => {
  const urls: string[] = [];
  class Counted extends WebSocket {
    constructor(url: string) {
      super(url);
      urls.push(url);
    }
  }
  await using server = await rpc.listen("ws://:0", {});
  await (await rpc.connect(server.address, { WebSocket: Counted })).close();
  assertEquals(urls, [server.address]);
});

Deno.test("what is no target gets an error that lists the targets", async () => {
  const locked = streams();
  locked.readable.getReader();
  await using server = await rpc.listen([], {});
  const wrong = [
    8000,
    null,
    {},
    new URL("tcp://a:1"),
    Promise.resolve(),
    { postMessage() {} },
    locked,
  ];
  for (const target of wrong as never[]) {
    await assertRejects(() => rpc.connect(target), rpc.AddressError, "a WebSocket, a WebSocketS");
    await assertRejects(() => bus.listen(target, () => {}), rpc.AddressError, "a Node Duplex");
    assertThrows(() => server.accept(target), rpc.AddressError, "a MessagePort");
  }
  for (const target of ["constructor:1", "tcp"]) {
    await assertRejects(() => rpc.connect(target), rpc.AddressError, "tcp://host:port");
  }
  assertThrows(() => server.accept(webSocketServer), rpc.AddressError, "give it to listen");
});

Deno.test("isNetwork tells where a peer can vanish", () => {
  const far = ["tcp://:1", "TLS://:1", "udp://:1", "ws://a", "wss://a", webSocket, webSocketServer];
  const port = { postMessage() {}, addEventListener() {}, removeEventListener() {} };
  const near = ["unix:a", "nonsense", streams(), port];
  const isFar = (target: Parameters<typeof isNetwork>[0]) => isNetwork(target, ALL_TRANSPORTS);
  assertEquals([far.filter(isFar), near.filter(isFar)], [far, []]);
});
