// One worker: the app as it was, and a registry that shares its metrics with the supervisor.
import { Worker } from "@packbus/packbus/metrics";
import process from "node:process";
import { register } from "prom-client";
import { app } from "./app.mjs";

const worker = await Worker.connect("unix:supervisor.ipc", { state: { name: "shop" } });
worker.registry.include(register);

const server = app.listen(process.env.PORT ?? 8080, "127.0.0.1");

// PM2 ends a worker with SIGINT. Exiting copies the last figures, and dying of the signal would not.
process.on("SIGINT", () => server.close(() => process.exit()));
