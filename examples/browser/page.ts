/// <reference lib="dom" />

import { connect } from "@packbus/packbus/bus";
import type { Counters } from "../bus_server.ts";

function show(id: string, value: unknown): void {
  document.getElementById(id)!.textContent = String(value);
}

// The policy forbids `new Function`. With this option the codec does not even try it.
const connection = await connect(`ws://${location.host}/bus`, { codec: { compile: false } });
const counter = await connection.get<Counters>("counters").create();
await counter.watch((count) => show("count", count));

const button = document.querySelector("button")!;
button.addEventListener("click", async () => {
  await counter.increment();
  show("countdown", (await Array.fromAsync(counter.countdown())).join(" "));
});
button.disabled = false;
