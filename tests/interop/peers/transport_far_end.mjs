// Serves RPC to whoever started it: as a worker thread, or as a forked child.
import process from "node:process";
import { parentPort } from "node:worker_threads";
import * as rpc from "@packbus/packbus/rpc";

if (!parentPort) process.send("a message of the program's own");
// As a program that first opens a database. The first calls arrive meanwhile.
await new Promise((resolve) => setTimeout(resolve, 20));
await rpc.listen(parentPort ?? process, {
  echo: (value) => value,
  back: () => rpc.currentCall().session.call("name"),
  never: () => new Promise(() => {}),
  exit: (code) => process.exit(code),
  crash: () =>
    new Promise(() =>
      setTimeout(() => {
        throw new RangeError("out of cheese");
      })
    ),
});
