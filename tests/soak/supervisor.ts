/** A supervisor at its defaults, in a process of its own: FOLDER. It prints its address. */

import { Supervisor } from "../../metrics/mod.ts";

const [folder] = Deno.args;
await using supervisor = await Supervisor.listen(`unix://${folder}/s`, { path: `${folder}/shm` });
console.log(supervisor.address);
await Deno.stdin.read(new Uint8Array(1));
