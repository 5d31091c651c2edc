import { assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, keywords, symbol } from "../../bus/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { busTest } from "./harness.ts";

const SENDS = ["public_send", "send", "__send__"];

class Service {
  field = "data";
  work(...args: unknown[]) {
    return args;
  }
  twice(body: (n: number) => Promise<number>) {
    return body(2);
  }
  secret() {
    return "secret";
  }
  get accessor() {
    return () => "accessor";
  }
}

const seen: unknown[] = [];
const intercept: bus.ListenOptions["intercept"] = ({ method, params }, next) => {
  seen.push([method, ...params]);
  if (method === "secret") throw new RangeError("refused");
  return next();
};

busTest("send and its kin reach what a direct call reaches", new Service(), async ({ client }) => {
  const service = client.get("service");
  for (const send of SENDS) {
    assertEquals(await service[send]!(symbol("work"), 1, keywords({ a: 2 })), [1, { a: 2 }]);
    assertEquals(await service[send]!("twice", block((n: number) => n * 2)), 4);
    assertEquals(await service[send]!(...SENDS.map(symbol), "work", "send"), ["send"]);
    assertEquals(await service[send]!(symbol("=="), 1), false);
    for (const name of ["constructor", "field", "accessor", "__proto__", "valueOf", "eval"]) {
      await assertRejects(() => service[send]!(symbol(name)), bus.NoMethodError, name);
    }
  }
});

busTest("a hook sees the real name behind send", new Service(), async ({ client }) => {
  const service = client.get("service");
  for (const send of SENDS) {
    seen.length = 0;
    await service[send]!(symbol("work"), 1);
    await assertRejects(() => service[send]!("secret"), RangeError);
    await assertRejects(() => service[send]!(...Array(5000).fill("send"), "secret"), RangeError);
    assertEquals(seen, [["work", 1], ["secret"], ["secret"]]);
  }
}, { intercept });

busTest("an object's own send wins", {
  send: (text: unknown) => `sent ${text}`,
  work: () => "work",
}, async ({ client }) => {
  const service = client.get("service");
  assertEquals(await service.send!("work"), "sent work");
  assertEquals(await service.public_send!(symbol("send"), symbol("work")), "sent work");
  assertEquals(await service.__send__!(symbol("work")), "work");
});

busTest("a hook sees a function's call under one name", (n: number) => n, async ({ client }) => {
  seen.length = 0;
  for (const name of ["[]", "yield", "==="]) assertEquals(await client.get("service")[name]!(1), 1);
  assertEquals(seen, Array(3).fill(["call", 1]));
}, { intercept });

Deno.test("send does not slip past the hook of a process that forwards it", async () => {
  await using owner = await bus.listen(LOOPBACK, (connection) => {
    connection.bind("service", new Service());
    connection.bind("mailer", { send: (text: string) => `sent ${text}` });
  });
  const forward = (upstream: bus.Connection, options = {}) =>
    bus.listen(LOOPBACK, (connection) => {
      for (const name of ["service", "mailer"]) connection.bind(name, upstream.get(name));
    }, options);
  await using toOwner = await bus.connect(owner.address);
  await using relay = await forward(toOwner);
  await using toRelay = await bus.connect(relay.address);
  await using gateway = await forward(toRelay, { intercept });
  await using client = await bus.connect(gateway.address);

  assertEquals(await toRelay.get("service").send!("secret"), "secret");
  const service = client.get("service");
  await assertRejects(() => service.send!("secret"), bus.NoMethodError);
  await assertRejects(() => service.public_send!("send", "secret"), bus.NoMethodError);
  await assertRejects(() => service.public_send!("secret"), RangeError);
  await assertRejects(() => service.__send__!("secret"), RangeError);
  assertEquals(await service.public_send!("work", 1), [1]);
  assertEquals(await client.get("mailer").send!("secret"), "sent secret");
});
