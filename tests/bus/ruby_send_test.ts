import { assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, keywords, symbol } from "../../bus/mod.ts";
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
