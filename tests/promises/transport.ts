/**
 * How a transport joins the suite: by one file in transports/, whose default export is the result
 * of `transport`. That file is also the program of both ends, on every runtime, so it imports
 * packbus by its name, and any `npm:` package on demand.
 */

import process from "node:process";
import type * as rpc from "@packbus/packbus/rpc";
import { host, type Launch } from "./end.ts";

export type Runtime = "Deno" | "Node" | "the newest Node" | "Bun" | "Chromium";

export type PromiseName =
  | "order"
  | "backpressure"
  | "flush"
  | "drain"
  | "close with a reason"
  | "admit"
  | "authenticate"
  | "heartbeat"
  | "context"
  | "nothing left behind";

export type Targets = rpc.Target | readonly rpc.Target[];

/** What an end gives its transport. */
export interface Kit {
  readonly runtime: Runtime;
  /** A path that is this link's alone, for a socket. */
  readonly path: string;
  /** A certificate for loopback, and its authority. */
  readonly tls: { cert: string; key: string; ca: string };
  /** The `address` of what `start` gave. */
  readonly started: string;
  /** Runs `cleanUp` once the end has closed. */
  defer(cleanUp: () => unknown): void;
}

export interface ListenKit extends Kit {
  /** RPC's or the bus's, with the handlers filled in. */
  listen(targets: Targets, options?: object): Promise<rpc.Server<unknown>>;
  /** Lets a child exit once its link has ended, as it would if the suite were not steering it. */
  endWithLink(): void;
}

export interface DialKit extends Kit {
  /** What the transport's `listen` gave. */
  readonly address: string;
  /** RPC's or the bus's. */
  connect(target: rpc.Target, options?: object): Promise<unknown>;
  /** With `startsPeer`: run `script` with this one argument, or with it as the query `launch`. */
  readonly peer: { runner: string[]; script: URL; argument: string };
}

export interface Transport {
  /** Its row in the manual's table. */
  readonly name: string;
  /** Default: all. */
  readonly runtimes?: readonly Runtime[];
  /** The promises that it cannot keep, each with the reason that the manual gives. */
  readonly cannot?: Partial<Record<PromiseName, string>>;
  /** More of those, on one runtime alone. */
  readonly cannotOn?: Partial<Record<Runtime, Transport["cannot"]>>;
  /** Whether it carries datagrams: small ones, and for RPC alone. */
  readonly isLossy?: boolean;
  /** Whether each turn's calls are one HTTP request, so that only the client can call. */
  readonly hasRequests?: boolean;
  /** Default: both, unless it is lossy. */
  readonly protocols?: readonly ("rpc" | "bus")[];
  /** Whether `dial` starts the thread or process that listens. */
  readonly startsPeer?: boolean;
  /** Whether nothing but a heartbeat tells that the listener has died. */
  readonly diesSilently?: boolean;
  /** Other programs that it needs, as `testsWith` names them. It then runs with the interop tests. */
  readonly needs?: readonly string[];
  /** Starts such a program. This alone runs in the test's own process. */
  start?(): Promise<AsyncDisposable & { address: string }>;
  /** Calls `kit.listen`, and gives the address to dial. */
  listen(kit: ListenKit): Promise<{ address: string }>;
  /** Calls `kit.connect`. Default: with the address alone. */
  dial?(kit: DialKit): Promise<unknown>;
}

/** `url` is the file's `import.meta.url`. Where that file was launched as an end, this runs it. */
export function transport(url: string, description: Transport): Transport {
  const script = new URL(url);
  const argument = script.searchParams.get("launch") ?? process.argv[2];
  script.search = "";
  if (argument?.startsWith('{"control"')) host(description, script, JSON.parse(argument) as Launch);
  return description;
}
