// Maps a segment (FILE OFFSET [koffi]), sets its field, prints its mode, and spins for a minute.
import { Observer, Registry, Schema } from "@packbus/packbus/metrics";
import process from "node:process";

const [path, offset, koffi] = process.argv.slice(2);
const ffi = koffi ? (await import("koffi")).default : undefined;
const open = () => Observer.open(Schema.build({ value: "u64" }), path, 8, Number(offset), { ffi });
(await open()).close();
const registry = new Registry();
registry.observer = await open();
registry.set("value", 1);
registry.set("value", 2 ** 40);
process.stdout.write(`${registry.observer.mode}\n`, () => {
  while (performance.now() < 60_000);
});
