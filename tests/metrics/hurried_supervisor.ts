/** A supervisor (FOLDER) whose clock runs 200 times too fast. It prints its address. */

const SPEED = 200;
const [now, later] = [performance.now.bind(performance), setTimeout];
performance.now = () => now() * SPEED;
globalThis.setTimeout = ((action: () => void, ms = 0) => later(action, ms / SPEED)) as typeof later;

const { Supervisor } = await import("../../metrics/mod.ts");
const supervisor = await Supervisor.listen(`unix://${Deno.args[0]}/s`, {
  path: `${Deno.args[0]}/shm`,
});
console.log(supervisor.address);
