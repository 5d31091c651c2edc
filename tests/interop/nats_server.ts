/** Debian's nats-server, alone or as a cluster, on loopback and on ports of its own choosing. */

import { TextLineStream } from "@std/streams";
import { tempDir } from "../support/processes.ts";

/** Starts a server with more lines of configuration. It is killed at the end of its scope. */
export async function natsServer(config = "", port = -1) {
  const dir = tempDir();
  const configure = (lines: string) =>
    Deno.writeTextFileSync(`${dir.path}/nats.conf`, `listen: "127.0.0.1:${port}"\n${lines}`);
  configure(config);
  let reloaded = () => {};
  const args = ["-c", `${dir.path}/nats.conf`];
  const child = new Deno.Command("nats-server", { args, stdin: "null", stderr: "piped" }).spawn();
  const ready = Promise.withResolvers<void>();
  const ports: Record<string, number> = {};
  const read = (async () => {
    let log = "";
    const lines = child.stderr.pipeThrough(new TextDecoderStream()).pipeThrough(
      new TextLineStream(),
    );
    for await (const line of lines) {
      log = `${log.slice(-2000)}${line}\n`;
      const [, kind, found] = /Listening for (\w+) .*127\.0\.0\.1:(\d+)/.exec(line) ?? [];
      if (line.includes("Reloaded server configuration")) reloaded();
      if (kind) ports[kind] = Number(found);
      if (ports.client && (ports.route || !config.includes("cluster {"))) ready.resolve();
    }
    dir[Symbol.dispose]();
    ready.reject(new Error(`nats-server ended:\n${log}`));
  })();
  let killed: Promise<unknown> | undefined;
  const kill = async () => {
    if (killed === undefined) child.kill("SIGKILL");
    await (killed ??= Promise.all([child.status, read]));
  };
  await ready.promise;
  return {
    address: `127.0.0.1:${ports.client}`,
    ports,
    kill,
    /** Gives the running server other lines of configuration. */
    reload(lines: string): Promise<void> {
      configure(lines);
      child.kill("SIGHUP");
      return new Promise((resolve) => reloaded = resolve);
    },
    [Symbol.asyncDispose]: kill,
  };
}

export type NatsServer = Awaited<ReturnType<typeof natsServer>>;

/** Starts a node that joins `others`: on new ports, or on those of the node that it `replaces`. */
export function natsNode(others: readonly NatsServer[], replaces?: NatsServer) {
  const routes = others.map(({ ports }) => `"nats://127.0.0.1:${ports.route}"`);
  const listen = `127.0.0.1:${replaces?.ports.route ?? -1}`;
  const cluster = `cluster { name: test, listen: "${listen}", routes: [${routes}] }`;
  return natsServer(cluster, replaces?.ports.client);
}
