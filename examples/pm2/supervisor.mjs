// Adds up the workers' figures, and serves them to Prometheus. It runs on while they are reloaded.
import { prometheusHandler, Supervisor } from "@packbus/packbus/metrics";
import { createServer } from "node:http";
import process from "node:process";

const supervisor = await Supervisor.listen("unix:supervisor.ipc");
createServer(prometheusHandler(supervisor)).listen(process.env.METRICS_PORT ?? 9464, "127.0.0.1");

process.on("SIGINT", () => supervisor.close().then(() => process.exit()));
