/** One worker of the cluster: answers requests, and counts them by route and status. */

import { instrumentProcess, Worker } from "@packbus/packbus/metrics";
import { createServer } from "node:http";
import process from "node:process";
import { setTimeout } from "node:timers/promises";

const ROUTES = new Map<string, () => unknown>([
  ["/", () => {}],
  ["/slow", () => setTimeout(120)],
  // Blocks the event loop, as a runaway regular expression would.
  ["/stick", () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15_000)],
]);

export async function serve(port: number): Promise<void> {
  // On a Node before 26, add the option `ffi: koffi`.
  const { registry } = await Worker.connect("unix:supervisor.ipc", { state: { name: "web" } });
  instrumentProcess(registry);
  const active = registry.gauge("http_requests_active", {
    help: "Requests being answered",
    labels: ["route"],
  });
  const durations = registry.histogram("http_request_duration_seconds", {
    help: "How long requests took",
    labels: ["route", "status"],
  });

  createServer(async (request, response) => {
    const path = request.url!.split("?")[0]!;
    const handler = ROUTES.get(path);
    // A label takes the route, never the raw path, of which a client can make up any number.
    const route = handler ? path : "other";
    const stop = durations.startTimer();
    if (handler) await active.labels({ route }).track(handler);
    else response.statusCode = 404;
    stop({ route, status: response.statusCode });
    response.end(`${route} from process ${process.pid}\n`);
  }).listen(port, "127.0.0.1");
}
