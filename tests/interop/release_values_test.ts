/** With 0.1 at the other end, `expose` and `wrap` send what was always sent. */

import { assertEquals, assertRejects } from "@std/assert";
import * as today from "../../bus/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { testsWith } from "./peers.ts";
import { loadRelease } from "./release.ts";

const test = await testsWith("release");

const changed = () => [undefined, new Map([["a", 1]]), 5n, new ArrayBuffer(1), "\ud800"];
const CONVERTED = [null, { a: 1 }, 5, new Uint8Array(1), "\ufffd"];
const refused = () => [new Set(), 2n ** 80n, Int8Array.of(1), /a/, new AbortController().signal];

const service = {
  echo: (value: unknown) => value,
  changed,
  refused: (index: number) => refused()[index],
  fail() {
    throw Object.assign(new RangeError("m"), { code: "C", secret: 1 });
  },
};

async function checkFallBack(api: today.Remote<typeof service>): Promise<void> {
  assertEquals<unknown>([await api.echo(changed()), await api.changed()], [CONVERTED, CONVERTED]);
  for (const [index, value] of refused().entries()) {
    await assertRejects(() => api.echo(value), Error, "Cannot pack");
    await assertRejects(() => api.refused(index), Error, "Cannot pack");
  }
  const { code, secret } = Object(await assertRejects(() => api.fail(), RangeError));
  assertEquals([code, secret], ["C", undefined]);
}

test("wrap falls back against 0.1's server, directly and through a forwarder", async () => {
  const { bus } = await loadRelease("0.1");
  await using server = await bus.listen(LOOPBACK, (each) => void each.bind("main", service));
  await using api = await today.wrap<typeof service>(server.address);
  await checkFallBack(api);
  await using forwarder = await today.expose(LOOPBACK, api);
  await using far = await today.wrap<typeof service>(forwarder.address);
  await checkFallBack(far);
});

test("expose falls back against 0.1's client", async () => {
  const { bus } = await loadRelease("0.1");
  await using server = await today.expose(LOOPBACK, service);
  await using connection = await bus.connect(server.address);
  await checkFallBack(connection.get<typeof service>("main"));
});
