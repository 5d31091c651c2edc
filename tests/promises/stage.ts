/** Runs the ends of one transport and one protocol in processes of their own, and links them. */

import { existsSync, rmSync } from "node:fs";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { ca, identity } from "../support/tls.ts";
import type { End, Launch, Options } from "./end.ts";
import type { Runtime, Transport } from "./transport.ts";

/** How a runtime runs one transport's file. */
export interface Program {
  readonly runtime: Runtime;
  readonly runner: string[];
  readonly script: string;
}

interface Host {
  run(launch: Launch): void;
  descriptors(): number;
}

export type Steered = Omit<rpc.Remote<End>, "finish"> & {
  /** Resolves once the end has begun the step `freeze`. */
  frozen(): Promise<void>;
  thaw(): void;
};

export class Stage {
  readonly transport: Transport;
  readonly protocol: Launch["protocol"];
  readonly #program: Program;
  readonly #started: string;
  readonly #dir = tempDir();
  readonly #arrivals = new Map<string, (session: rpc.Session) => void>();
  readonly #processes: Deno.ChildProcess[] = [];
  readonly #endings: Promise<unknown>[] = [];
  readonly #control: Promise<rpc.Server<unknown>>;
  readonly #hosts: Partial<Record<"listen" | "dial", Promise<rpc.Session<Host>>>> = {};
  readonly #unanswered = new Set<{ text: string }>();
  /** What the processes have printed. */
  #output = "";
  /** A child of a process that was killed may still hold its standard error. */
  readonly #deaf = new AbortController();
  #count = 0;

  constructor(
    transport: Transport,
    protocol: Launch["protocol"],
    program: Program,
    started: string,
  ) {
    this.transport = transport;
    this.protocol = protocol;
    this.#program = program;
    this.#started = started;
    const address = program.runtime === "Chromium" ? "ws://127.0.0.1:0/" : LOOPBACK;
    this.#control = rpc.listen(address, {
      hello: (id: string) => this.#arrivals.get(id)!(rpc.currentCall().session),
    }, { timeout: Infinity, origins: ["*"] });
  }

  /** A launch, and the session of whoever takes it up. */
  async #prepare<Api>(more: Partial<Launch> = {}) {
    const { runtime, runner } = this.#program;
    const launch: Launch = {
      control: (await this.#control).address,
      id: `${this.#count++}`,
      protocol: this.protocol,
      tls: { ...identity, ca },
      started: this.#started,
      path: "",
      ...{ runtime, runner },
      ...more,
    };
    const session = new Promise<rpc.Session>((resolve) => this.#arrivals.set(launch.id, resolve));
    return { launch, session: session as Promise<unknown> as Promise<rpc.Session<Api>> };
  }

  #host(role: "listen" | "dial"): Promise<rpc.Session<Host>> {
    return this.#hosts[role] ??= this.#prepare<Host>().then(({ launch, session }) => {
      const { runner: [command, ...flags], script } = this.#program;
      const args = [...flags, script, JSON.stringify(launch)];
      const child = new Deno.Command(command!, { args, stdin: "null", stderr: "piped" }).spawn();
      const log = new WritableStream<string>({ write: (text) => void (this.#output += text) });
      const printed = child.stderr.pipeThrough(new TextDecoderStream(), {
        signal: this.#deaf.signal,
      })
        .pipeTo(log).catch(() => {});
      this.#processes.push(child);
      this.#endings.push(Promise.all([child.status, printed]));
      const early = child.status.then(() =>
        Promise.reject(new Error("An end exited at its start"))
      );
      return Promise.race([session, early]);
    });
  }

  /** A new link. Unless the server refuses, both ends have begun their set-up. */
  async link(listening: Options = {}, dialling: Options = {}) {
    const path = `${this.#dir.path}/${this.#count++}`;
    const far = await this.#prepare<End>({ role: "listen", path, options: listening });
    const near = await this.#prepare<End>({ role: "dial", path, options: dialling });
    const dialler = this.#host("dial");
    if (this.transport.startsPeer) {
      near.launch.peer = far.launch;
    } else {
      await (await this.#host("listen")).call("run", far.launch);
      [near.launch.address] = await (await far.session).call("seen", "address") as string[];
    }
    await (await dialler).call("run", near.launch);
    const ends: [rpc.Session<End>, Steered][] = [];
    const meet = (session: rpc.Session<End>, role: string) =>
      ends[ends.push([session, this.#steer(session, path, role)]) - 1]![1];
    const finish = async () => {
      for (const [, end] of ends) end.thaw();
      await Promise.all(ends.map(async ([session]) => {
        // An end may have crashed, or have ended along with its link.
        await session.call("finish").catch((error) => {
          if (!(error instanceof rpc.StreamClosedError)) throw error;
        });
        await session.close();
      }));
    };
    const client = meet(await near.session, "dial");
    const ready = far.session.then(async (session) => {
      const server = meet(session, "listen");
      if (listening.refuses) return server;
      await client.seen("met");
      // Such a server hears of a client only by its first message.
      if (this.transport.isLossy) client.call("none");
      if (this.transport.hasRequests && !listening.holds) await client.call("none");
      if (this.transport.hasRequests && listening.holds) client.call("none");
      await server.seen("met");
      return server;
    });
    // A heartbeat may give up on a child that is slow to start.
    const lost = dialling.heartbeat ? client.seen("closed").then(() => undefined) : ready;
    const server = await Promise.race([ready, lost]).catch(() => undefined);
    if (server !== undefined) return { server, client, [Symbol.asyncDispose]: finish };
    await finish();
    throw new Error("The link ended at its start");
  }

  #steer(session: rpc.Session<End>, path: string, role: string): Steered {
    const own = {
      frozen: () =>
        until(() => existsSync(`${path}.${role}`) || session.state !== "open", 120_000, 5),
      thaw: () => rmSync(`${path}.${role}`, { force: true }),
    };
    const ask = (name: string, ...args: unknown[]) => {
      const asked = {
        text: `${role}.${name}(${Deno.inspect(args).slice(1, -1).slice(0, 40).trim()})`,
      };
      const result = (session as unknown as rpc.Session).call(name, ...args);
      this.#unanswered.add(asked);
      // This also hears the calls that a failed check leaves behind.
      result.catch(() => {}).then(() => this.#unanswered.delete(asked));
      return result;
    };
    return new Proxy(own, {
      get: (_, name: string) =>
        name === "then" ? undefined : own[name as "thaw"] ?? ask.bind(undefined, name),
    }) as Steered;
  }

  /** What may explain a failure. */
  get clues(): string {
    const waiting = [...this.#unanswered].map(({ text }) => text).join(", ");
    return `Waiting for: ${waiting}\n${this.#output.slice(-3000)}`;
  }

  /** The next link gets a new process to listen, since this one will not live. */
  forgetListener(): void {
    delete this.#hosts.listen;
  }

  /** How many descriptors each process has open. */
  descriptors(): Promise<number[]> {
    return Promise.all(
      Object.values(this.#hosts).map(async (host) => (await host).call("descriptors")),
    );
  }

  /** Lets go of the processes, and waits for them to end by themselves. */
  async release(): Promise<void> {
    await (await this.#control).close({ timeout: 0 });
    await Promise.all(this.#endings);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const child of this.#processes) {
      try {
        child.kill("SIGKILL");
      } catch { /* It has ended already. */ }
    }
    this.#deaf.abort();
    await this.release();
    this.#dir[Symbol.dispose]();
  }
}
