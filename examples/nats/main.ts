/**
 * Starts three instances, shares calls among them, and stops one in the middle of the work. First
 * run `nats-server -a 127.0.0.1`, or set NATS_URL. Then `deno run -A examples/nats/main.ts`.
 */

// deno-lint-ignore-file no-import-prefix
import { fileURLToPath } from "node:url";
import { connect as connectToNats } from "npm:@nats-io/transport-node@3.4.0";
import { nats } from "@packbus/packbus/nats";
import { connect } from "@packbus/packbus/rpc";
import type { MathApi } from "./instance.ts";

async function start(name: string): Promise<Deno.ChildProcess> {
  const args = ["run", "-qA", fileURLToPath(import.meta.resolve("./instance.ts")), name];
  const child = new Deno.Command(Deno.execPath(), { args, stdout: "piped" }).spawn();
  await new Promise<void>((ready) => {
    const write = (bytes: Uint8Array) => (Deno.stdout.writeSync(bytes), ready());
    child.stdout.pipeTo(new WritableStream({ write }));
  });
  return child;
}

const connection = await connectToNats({ servers: Deno.env.get("NATS_URL") ?? "127.0.0.1:4222" });
const instances = [await start("ada"), await start("bob"), await start("cy")];

const everyone = await connect<MathApi>(nats(connection, "math", { broadcast: true }));
everyone.notify("announce", "work is coming");
await everyone.close();

const math = await connect<MathApi>(nats(connection, "math"));
const shares: Record<string, number> = {};
let [next, sum] = [1, 0];
await Promise.all(Array.from({ length: 32 }, async () => {
  while (next <= 1000) {
    if (next === 500) instances[0]!.kill("SIGTERM");
    const { square, by } = await math.remote.square(next++);
    sum += square;
    shares[by] = (shares[by] ?? 0) + 1;
  }
}));
console.log(`The squares up to 1,000 add up to ${sum}, though ada left halfway:`, shares);

await math.close();
await connection.close();
for (const instance of instances.slice(1)) instance.kill("SIGTERM");
await Promise.all(instances.map(({ status }) => status));
