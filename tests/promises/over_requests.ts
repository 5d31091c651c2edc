/** The promises that read differently over HTTP, where a server's connection is one request. */

import { assertEquals, assertMatch } from "@std/assert";
import { until } from "../support/events.ts";
import type { Stage } from "./stage.ts";
import type { PromiseName } from "./transport.ts";

async function drain(stage: Stage): Promise<void> {
  for (const step of ["closeServer", "drain"] as const) {
    await using link = await stage.link();
    const { client, server } = link;
    const running = client.call("wait");
    await server.seen("waiting");
    const drained = (step === "drain" ? client : server).perform(step);
    if (step === "closeServer") {
      await until(async () => /status 503.*did not run/.test(`${await client.call("none")}`));
    }
    await server.open();
    assertEquals(await running, "done");
    await drained;
  }
}

async function closeWithReason(stage: Stage): Promise<void> {
  for (const closer of ["client", "server"] as const) {
    await using link = await stage.link();
    const call = link.client.call("wait");
    await link.server.seen("waiting");
    await link[closer].perform("close");
    assertMatch(`${await call}`, /^StreamClosedError|status 500/);
    assertMatch(`${await link.server.seen("aborted")}`, /^StreamClosedError/);
  }
  {
    await using link = await stage.link({ codec: { maxMessageBytes: 1000 } });
    const outcome = await link.client.call("note", 0, new Uint8Array(2000));
    assertMatch(`${outcome}`, /^HttpError.*413.*maxMessageBytes/);
  }
  await using link = await stage.link();
  const call = link.client.call("wait");
  await link.server.seen("waiting");
  stage.forgetListener();
  await link.server.perform("crash").catch(() => {});
  assertMatch(`${await call}`, /^StreamClosedError/);
}

async function heartbeat(stage: Stage): Promise<void> {
  // On a crowded machine a live end may be silent for a while. A real fault fails at any pace.
  for (let timeout = 300; timeout < 10_000; timeout *= 3) {
    await using link = await stage.link({}, { heartbeat: { interval: 20, timeout } });
    const call = link.client.call("wait");
    await link.server.seen("waiting");
    const pause = new Promise((resolve) => setTimeout(resolve, timeout * 1.5, "alive"));
    if (await Promise.race([call, pause]) !== "alive") continue;
    link.server.perform("freeze").catch(() => {});
    return assertMatch(`${await call}`, /^StreamClosedError.*heartbeat/);
  }
  throw new Error("It gave up on a live peer");
}

export const OVER_REQUESTS: Partial<Record<PromiseName, (stage: Stage) => Promise<void>>> = {
  drain,
  "close with a reason": closeWithReason,
  heartbeat,
};
