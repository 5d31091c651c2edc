/** Many short conversations that end badly, over each kind of socket, and what each leaves behind. */

import { endAtRandom } from "../support/endings.ts";
import { until } from "../support/events.ts";
import { descriptors } from "../support/leftovers.ts";
import { seeded } from "../support/random.ts";
import { count, IS_SHORT, say, SEED } from "./scale.ts";

const ROUNDS = IS_SHORT ? 500 : 10_000;
const random = seeded(SEED);

const before = descriptors();
for (let round = 0; round < ROUNDS; round++) await endAtRandom(random);
// The runtime opens one socket pair for itself, half a second after it starts.
await until(() => descriptors() <= before + 2);
say(`${count(ROUNDS)} conversations broken off and closed: no timer or descriptor stayed`);
