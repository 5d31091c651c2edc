import { assert, assertEquals } from "@std/assert";
import { IdTable } from "../../rpc/core/id_table.ts";
import { collectGarbage } from "../bus/harness.ts";
import { seeded } from "../support/random.ts";

Deno.test("a table of calls keeps what a Map would, oldest first, through long churn", () => {
  const random = seeded(5);
  const table = new IdTable<string>();
  const model = new Map<number, string>();
  for (let step = 0; step < 20_000; step++) {
    const id = random(step % 4000 < 1000 ? 3 : 40);
    assertEquals(table.get(id), model.get(id));
    if (model.delete(id)) {
      table.delete(id);
    } else {
      model.set(id, `${step}`);
      table.add(id, `${step}`);
    }
    if (step % 50 > 0) continue;
    assertEquals([table.size, ...table.values()], [model.size, ...model.values()]);
  }
});

Deno.test("an old table does not keep finished calls alive until a full collection", async () => {
  const table = new IdTable<number[]>();
  const churn = (from: number, to: number) => {
    for (let id = from; id < to; id++) {
      table.add(id, new Array(250).fill(id));
      table.delete(id - 128);
    }
  };
  churn(0, 256);
  await collectGarbage();
  const before = Deno.memoryUsage().heapUsed;
  let most = 0;
  for (let id = 256; id < 50_000; id += 1000) {
    churn(id, id + 1000);
    await collectGarbage({ type: "minor" });
    most = Math.max(most, Deno.memoryUsage().heapUsed - before);
  }
  // The calls add up to 100 MB, all of which a plain Map would hold.
  assert(most < 40e6, `${most} bytes outlived a minor collection`);
});
