import { assertEquals, assertRejects } from "@std/assert";
import { block, keywords, NoMethodError, type Remote } from "../../bus/mod.ts";
import { same } from "../support/types.ts";
import { busTest, Counter } from "./harness.ts";
import type {} from "./typed_program.ts";

class Service {
  version = 1;
  make() {
    return Promise.resolve({ label: "a", counters: [new Counter()], at: new Date(0) });
  }
  bump(counter: Remote<Counter>) {
    return counter.increment(2);
  }
  greet(name: string, { loud }: { loud: boolean }) {
    return loud ? name.toUpperCase() : name;
  }
  each(body: (item: number) => Promise<void>) {
    return body(1);
  }
  async *lines() {
    yield "line";
  }
}

busTest("proxies are typed from the class", new Service(), async ({ service }) => {
  const made = await service.make();
  same<typeof made, { label: string; counters: Remote<Counter>[]; at: Date }>(true);
  const sum = await service.bump(new Counter());
  same<typeof sum, number>(true);
  assertEquals([sum, await service.greet("a", keywords({ loud: true }))], [2, "A"]);
  await service.each(block((item) => void same<typeof item, number>(true)));
  for await (const line of service.lines()) same<typeof line, string>(true);

  // @ts-expect-error: a keyword has the wrong type
  await service.greet("a", keywords({ loud: "yes" }));
  // @ts-expect-error: this is data, not a method
  await assertRejects(() => service.version(), NoMethodError);
});
