/** Many short conversations that end badly, over every transport, and what each leaves behind. */

import { endAtRandom } from "../support/endings.ts";
import { until } from "../support/events.ts";
import { descriptors } from "../support/leftovers.ts";
import { seeded } from "../support/random.ts";
import { count, IS_SHORT, say, SEED } from "./scale.ts";

const ROUNDS = IS_SHORT ? 500 : 10_000;
const random = seeded(SEED);

// The runtime opens descriptors of its own when a transport is first used.
for (let round = 0; round < 200; round++) await endAtRandom(random);
const before = descriptors();
for (let round = 0; round < ROUNDS; round++) await endAtRandom(random);
await until(() => descriptors() <= before);
say(`${count(ROUNDS)} conversations broken off and closed: no timer or descriptor stayed`);
