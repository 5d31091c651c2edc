import { assertEquals } from "@std/assert";
import { IdTable } from "../../rpc/transport/id_table.ts";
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
