#!/usr/bin/env node
/** The `packbus` command of the npm package, which has this file beside its entry points. */

import { spawn } from "node:child_process";
import process from "node:process";

const args = process.argv.slice(2);
// Node 20 has a WebSocket only behind this flag.
const FLAG = "--experimental-websocket";

if (
  !globalThis.WebSocket && args.some((arg) => /^wss?:/i.test(arg)) &&
  process.allowedNodeEnvironmentFlags.has(FLAG) && !process.execArgv.includes(FLAG)
) {
  const child = spawn(process.execPath, [FLAG, "--no-warnings", process.argv[1], ...args], {
    stdio: "inherit",
  });
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (code) => process.exitCode = code ?? 1);
} else {
  const { main } = await import("./cli.js");
  process.exitCode = await main(args);
}
