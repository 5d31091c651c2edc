/** With timers as slow as a hidden tab's, live links stay open and dead ones are replaced. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { silentRelay } from "../support/silent_relay.ts";
import { throttleTimers } from "../support/throttled.ts";
import { IS_SHORT, say } from "./scale.ts";

const ROUNDS = IS_SHORT ? 1 : 10;
const CLIENTS = 20;
const service = { echo: (value: Uint8Array) => value };

for (const target of [LOOPBACK, "ws://127.0.0.1:0"]) {
  await using stack = new AsyncDisposableStack();
  const server = stack.use(await bus.expose(target, service));
  const relay = stack.use(silentRelay(server.address));
  const clock = stack.use(throttleTimers(400));
  let losses = 0;
  const options: bus.ConnectOptions = {
    heartbeat: { interval: 50, timeout: 100 },
    reconnect: { minDelay: 1, maxDelay: 1 },
    onState: (state) => void (state === "connecting" && losses++),
  };
  const clients = await Promise.all(Array.from(
    { length: CLIENTS },
    async () => stack.use(await bus.wrap<typeof service>(relay.address, options)),
  ));
  const echoAll = () => Promise.all(clients.map((api) => api.echo(new Uint8Array(100_000))));
  for (let round = 0; round < ROUNDS; round++) {
    const idleUntil = clock.ticks + 3;
    await until(() => clock.ticks >= idleUntil);
    await echoAll();
    assertEquals(losses, round * CLIENTS);
    relay.silence();
    const silencedAt = clock.ticks;
    await Promise.all(
      clients.map((api) =>
        assertRejects(() => api.echo(new Uint8Array(1)), bus.StreamClosedError, "heartbeat")
      ),
    );
    assert(clock.ticks - silencedAt <= 2, `It took ${clock.ticks - silencedAt} ticks`);
    await echoAll();
  }
  say(`${losses} dead links over ${new URL(target).protocol}// were each found within two ticks`);
}
