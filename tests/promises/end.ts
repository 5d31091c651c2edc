/** One end of a link under test. The suite steers it over a connection of its own. */

import { AsyncLocalStorage } from "node:async_hooks";
import { Buffer } from "node:buffer";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import * as bus from "@packbus/packbus/bus";
import * as rpc from "@packbus/packbus/rpc";
import type { Kit, Targets, Transport } from "./transport.ts";

export interface Options extends Pick<rpc.PeerOptions<never>, "heartbeat" | "timeout" | "codec"> {
  maxCallsInProgress?: number;
  maxQueuedBytes?: number;
  /** Keeps the set-up from finishing, and so the peer's calls from starting, until `open`. */
  holds?: boolean;
  refuses?: boolean;
  /** Has `authenticate` decide, in place of `admit`. */
  authenticates?: boolean;
  credentials?: string;
}

/** What a process or thread is started with. Without a `role`, it waits to be given ends to run. */
export interface Launch extends Omit<Kit, "defer"> {
  control: string;
  id: string;
  protocol: "rpc" | "bus";
  runner: string[];
  role?: "listen" | "dial";
  options?: Options;
  address?: string;
  peer?: Launch;
}

const store = new AsyncLocalStorage<string>();
const describe = (error: unknown) =>
  error ? `${(error as Error).name}: ${(error as Error).message}` : "";
const payload = (index: number, size: number) => new Uint8Array(size).fill(index % 251);

/** `isGuest` if the launch shares the process of an earlier one. */
export function host(transport: Transport, script: URL, launch: Launch, isGuest = false): void {
  const leave = () => control.then((session) => session.drain());
  const handlers = launch.role ? new End(transport, script, launch, leave) : {
    run: (guest: Launch) => host(transport, script, guest, true),
    descriptors: () => readdirSync("/dev/fd").length,
  };
  const control: Promise<rpc.Session> = rpc.connect(launch.control, { handlers });
  control.then(async (session) => {
    session.notify("hello", launch.id);
    await session.closed;
    // In case the suite has died. By then it would have found that something was left behind.
    if (!isGuest) (setTimeout(crash, 150_000) as unknown as { unref?(): void }).unref?.();
  });
}

/** Each method is the suite's to call. */
export class End {
  readonly #launch: Launch;
  readonly #events = new Map<string, unknown[]>();
  readonly #waiters = new Set<() => void>();
  readonly #cleanUps: (() => unknown)[] = [];
  #openGate!: () => void;
  readonly #gate = new Promise<void>((resolve) => this.#openGate = resolve);
  #server: rpc.Server<unknown> | undefined;
  #peer: rpc.Session | bus.Connection | undefined;
  #sent = 0;
  #isPouring = false;

  /** What the other end calls. */
  readonly #service = {
    note: (index: number, bytes: Uint8Array) => {
      const isWhole = Buffer.compare(bytes, payload(index, bytes.length)) === 0;
      this.#record("note", isWhole ? [index, bytes.length] : "damaged");
    },
    wait: () => {
      const { signal } = (this.#launch.protocol === "rpc" ? rpc : bus).currentCall();
      signal.addEventListener("abort", () => this.#record("aborted", describe(signal.reason)));
      this.#record("waiting");
      return this.#gate.then(() => "done");
    },
    soil: () => {
      this.#record("context", store.getStore());
      store.enterWith("a handler's");
      return this.#gate;
    },
  };

  constructor(transport: Transport, script: URL, launch: Launch, leave: () => unknown) {
    this.#launch = launch;
    const { protocol, role, address = "", runner } = launch;
    const { holds, refuses, authenticates, ...given } = launch.options ?? {};
    const meet = (peer: rpc.Session | bus.Connection) => {
      this.#peer = peer;
      if ("bind" in peer) peer.bind("service", this.#service);
      peer.closed.then((error) => this.#record("closed", describe(error)));
      this.#record("identity", peer.identity);
      this.#record("met", store.getStore());
      return holds ? this.#gate.then(() => this.#service) : this.#service;
    };
    const options = {
      ...given,
      onError: (error: unknown) => this.#record("error", describe(error)),
      intercept: ({ method }: { method: string }, next: () => unknown) => (
        this.#record("intercepted", method), next()
      ),
    };
    const admit = (from: string) => (this.#record("asked", [from, store.getStore()]), !refuses);
    const authenticate = async ({ remoteAddress, credentials = "anyone" }: rpc.Login) => {
      await new Promise((resolve) => setTimeout(resolve, 10));
      return admit(remoteAddress) && credentials;
    };
    const kit = {
      ...launch,
      address,
      defer: (cleanUp: () => unknown) => void this.#cleanUps.unshift(cleanUp),
      endWithLink: () => void this.seen(refuses ? "told" : "closed").then(leave),
      peer: { runner, script, argument: JSON.stringify(launch.peer) },
      listen: async (targets: Targets, more?: object) => {
        const listen = protocol === "rpc" ? rpc.listen : bus.listen as unknown as typeof rpc.listen;
        const all = { ...options, ...authenticates ? { authenticate } : { admit }, ...more };
        return this.#server = await store.run("the end's", () => listen(targets, meet, all));
      },
      connect: (target: rpc.Target, more?: object) =>
        store.run(
          "the end's",
          () =>
            protocol === "rpc"
              ? rpc.connect(target, { ...options, handlers: meet, ...more })
              : bus.connect(target, { ...options, setup: meet, ...more }),
        ),
    };
    if (role === "listen") {
      transport.listen(kit).then(({ address }) => this.#record("address", address));
    } else {
      (transport.dial?.(kit) ?? kit.connect(address))
        .catch((error) => this.#record("failed", describe(error)));
    }
  }

  #record(event: string, value: unknown = null): void {
    this.#events.set(event, this.#events.get(event) ?? []).get(event)!.push(value);
    for (const wake of this.#waiters) wake();
  }

  /** What was recorded under an event's name, once that is at least `count` values. */
  async seen(event: string, count = 1): Promise<unknown[]> {
    while ((this.#events.get(event)?.length ?? 0) < count) {
      await new Promise<void>((resolve) => {
        const wake = () => (this.#waiters.delete(wake), resolve());
        this.#waiters.add(wake);
      });
    }
    if (event === "asked") this.#record("told");
    return this.#events.get(event) ?? [];
  }

  /** Its result, or its error as text. */
  call(method: string, ...args: unknown[]): Promise<unknown> {
    const peer = this.#peer!;
    const remote = "bind" in peer ? peer.get<rpc.UntypedApi>("service") : peer.remote;
    return store.run("a caller's", () => remote[method]!(...args).then(undefined, describe));
  }

  /** Sends a note of each size, and waits for none. On the bus, notes are calls. */
  send(sizes: number[]): void {
    for (const size of sizes) {
      const args = [this.#sent, payload(this.#sent++, size)];
      if ("notify" in this.#peer!) this.#peer.notify("note", ...args);
      else this.call("note", ...args);
    }
  }

  /** Sends notes as fast as `flush` allows, until `stopPouring`. */
  async pour(size: number, most: number): Promise<void> {
    this.#isPouring = true;
    while (this.#isPouring && this.#sent < most) {
      this.send([size]);
      await this.#peer!.flush();
    }
  }

  /** Gives the number of notes sent. */
  stopPouring(stop: boolean): number {
    if (stop) this.#isPouring = false;
    return this.#sent;
  }

  open(): void {
    store.run("an opener's", this.#openGate);
  }

  /** Does these things one after another, with no turn of the event loop in between. */
  async perform(...steps: ("flush" | "drain" | "close" | "closeServer" | "freeze" | "crash")[]) {
    const timeout = 30_000;
    for (const step of steps) {
      if (step === "freeze") this.#freeze();
      else if (step === "crash") setTimeout(crash);
      else if (step === "closeServer") await this.#server!.close({ timeout });
      else await this.#peer![step]({ timeout });
    }
  }

  /** Blocks this thread until the suite removes a file, since no message can reach it. */
  #freeze(): void {
    const path = `${this.#launch.path}.${this.#launch.role}`;
    const cell = new Int32Array(new SharedArrayBuffer(4));
    let left = 12_000;
    writeFileSync(path, "");
    while (existsSync(path) && left-- > 0) Atomics.wait(cell, 0, 0, 5);
  }

  async finish(): Promise<void> {
    this.#openGate();
    await Promise.all([this.#peer?.close({ timeout: 0 }), this.#server?.close({ timeout: 0 })]);
    for (const cleanUp of this.#cleanUps) await cleanUp();
  }
}

function crash(): never {
  throw new Error("This end was told to crash");
}
