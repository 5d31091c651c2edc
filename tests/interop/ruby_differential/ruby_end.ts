/** Runs peers/differential.rb as a server or as a client. */

import { output, start } from "../../support/processes.ts";
import { ruby } from "../peers.ts";

const env = { CONSOLE_LEVEL: "fatal" };

export async function rubyServes(path: string): Promise<AsyncDisposable> {
  const server = start(ruby("differential.rb", "serve", path), { env });
  await server.line();
  return server;
}

/** Runs each piece of code on a connection of its own, and gives the outcomes as Ruby source. */
export async function rubyCalls(path: string, codes: string[]): Promise<string[]> {
  const input = JSON.stringify(codes);
  return JSON.parse(await output(ruby("differential.rb", "call", path), { input, env }));
}
