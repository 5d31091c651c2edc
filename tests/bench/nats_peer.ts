/** One end of a contender on NATS: `serve` or `call`, NAME, SERVER, CAP and SUBJECTs. */

import { connect as connectToNats } from "@nats-io/transport-node";
import { assertEquals } from "@std/assert";
import { TextLineStream } from "@std/streams";
import { pack, unpack } from "msgpackr";
import type { Packbus } from "../interop/release.ts";
import { splitName } from "./measure.ts";
import { importFor } from "./releases.ts";

export type Order = { inFlight: number; ms: number };
type Echo = (value: unknown) => Promise<unknown>;

type Nats = typeof import("../../rpc/transport/nats/mod.ts");

const [role, name, servers, cap, ...subjects] = Deno.args as [string, string, string, ...string[]];
const { bus, rpc } = await importFor<Packbus>(name, "mod.ts");
const { nats } = await importFor<Nats>(name, "rpc/transport/nats/mod.ts");
const VALUE = { id: 12_345, name: "example" };
// By default the client records a stack for each request, which would flatter us.
const connection = await connectToNats({ servers, noAsyncTraces: true });
const targets = subjects.map((subject) => nats(connection, subject));
const target = targets[0]!;
const handlers = { echo: (value: unknown) => value };
const dialRpc = async (): Promise<Echo> => (await rpc.connect(target)).remote.echo!;

const contenders = {
  request: {
    serve() {
      connection.subscribe(name, {
        queue: "q",
        callback: (_, message) => void message.respond(pack(handlers.echo(unpack(message.data)))),
      });
      return connection.flush();
    },
    dial: (): Echo => async (value) =>
      unpack((await connection.request(name, pack(value), { timeout: 30_000 })).data),
  },
  rpc: { serve: () => rpc.listen(target, handlers), dial: dialRpc },
  bus: {
    serve: () => bus.expose(target, handlers),
    async dial(): Promise<Echo> {
      const api = await bus.wrap<typeof handlers>(target);
      return (value) => api.echo(value);
    },
  },
  waiting: {
    serve: () =>
      rpc.listen(targets, {
        echo: (value: unknown) => new Promise((resolve) => setTimeout(resolve, 10, value)),
      }, { maxCallsInProgress: Number(cap) }),
    dial: dialRpc,
  },
};

const contender = contenders[splitName(name).row as keyof typeof contenders];

if (role === "serve") {
  await contender.serve();
  console.log("ready");
} else {
  // Each line asks for a turn.
  const echo = await contender.dial();
  const lines = Deno.stdin.readable.pipeThrough(new TextDecoderStream());
  for await (const line of lines.pipeThrough(new TextLineStream())) {
    const { inFlight, ms } = JSON.parse(line) as Order;
    assertEquals(await echo(VALUE), VALUE);
    let [calls, rate] = [0, -1];
    const begin = performance.now();
    setTimeout(() => rate = calls * 1000 / (performance.now() - begin), ms);
    await Promise.all(Array.from({ length: inFlight }, async () => {
      for (; rate < 0; calls++) await echo(VALUE);
    }));
    console.log(rate);
  }
}
