/** The ways to write a scenario. */

import * as bus from "../../../bus/mod.ts";
import { symbol } from "../../../bus/mod.ts";
import { type Any, Counter, type Scenario } from "./our_end.ts";

export function scenario(
  name: string,
  ruby: string,
  ours: Scenario["ours"],
  differs?: Scenario["differs"],
): Scenario {
  return { name, ruby, ours, ...differs && { differs } };
}

export const all = (...calls: unknown[]) => Promise.all(calls);

/** A counter that lives on a second connection, as the server hands it to the first. */
export function third(
  name: string,
  ruby: string,
  ours: (far: Any) => unknown,
  differs?: Scenario["differs"],
) {
  return scenario(
    `through a middleman: ${name}`,
    `client.connect { |other| other[:hub].keep(:far, Counter.new.add(2)); far = hub.take(:far); ${ruby} }`,
    async ({ hub, address }) => {
      await using other = await bus.connect(address);
      await other.get("hub").keep!(symbol("far"), new Counter().add(2));
      return await ours(await hub.take(symbol("far")));
    },
    differs,
  );
}
