/** What becomes of the references in the arguments that `validated` checks. */

import { assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { LOOPBACK } from "../support/events.ts";

for (const timing of ["at once", "later"]) {
  const verdict = (value: unknown) => value ? { value } : { issues: [{ message: "no" }] };
  const validate = timing === "later"
    ? (value: unknown) => Promise.resolve(verdict(value))
    : verdict;
  const truthy = { "~standard": { validate } };

  Deno.test(`validated gives back the references of a call that it refuses ${timing}`, async () => {
    const kept: unknown[] = [];
    const keep = bus.validated([truthy, truthy], (_, callback) => void kept.push(callback));
    const service = {
      keep,
      // The outer method has run, so a refusal inside it takes nothing from it.
      outer: (callback: unknown) => (kept.push(callback), keep(false, callback)),
      callAll: () => Promise.all(kept.map((callback) => (callback as () => unknown)())),
    };
    await using server = await bus.expose(LOOPBACK, service);
    await using api = await bus.wrap(server.address);
    const callback = (name: string) => () => name;

    await api.keep!(true, callback("accepted"));
    await assertRejects(() => api.outer!(callback("outer")), bus.ArgumentError);
    await assertRejects(() => api.keep!(false, { in: [callback("refused")] }), bus.ArgumentError);
    await assertRejects(() => api.keep!(true, true, callback("extra")), bus.ArgumentError);
    assertEquals(await api.callAll!(), ["accepted", "outer"]);
    assertEquals(bus.connectionOf(api).tables.exports, 2);
  });
}
