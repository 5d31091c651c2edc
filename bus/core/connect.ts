/** Makes connections and servers from an entry point's parts. */

import { encoderFor, messageOf } from "../../codec/internal.ts";
import { establish, MAX_CREDENTIALS, type Pace, PeerServer } from "../../rpc/core/internal.ts";
import {
  AuthenticationError,
  type DialOptions,
  type DialTarget,
  type Server,
  type ServerOptions,
  type Target,
} from "../../rpc/core/mod.ts";
import type { Stack } from "../../rpc/transport/internal.ts";
import { HANDSHAKE } from "./handshake.ts";
import type { Connection, ConnectionOptions, Setup } from "./connection.ts";
import { BusEndpoint } from "./endpoint.ts";
import type { Parts } from "./parts.ts";
import { BusSettings } from "./settings.ts";

/** Options for {@linkcode connect}. */
export interface ConnectOptions extends DialOptions<Connection>, ConnectionOptions {
  /** Runs on each connection, so again after every reconnect. `connect` waits for the first. */
  setup?: Setup;
  /** Plain data for the server's `authenticate`, or a function that is asked for it at each dial. */
  credentials?: unknown;
}

/** Options for {@linkcode listen}. */
export interface ListenOptions<Identity = unknown>
  extends ServerOptions<Connection<NoInfer<Identity>>, Identity>, ConnectionOptions {}

const stackOf = ({ transports }: Parts): Stack => ({ protocol: "bus", transports });

/** The end that dials. */
class ClientEndpoint extends BusEndpoint {
  readonly #options: ConnectOptions;
  readonly #target: DialTarget;
  readonly #isWrap: boolean;

  constructor(parts: Parts, target: DialTarget, options: ConnectOptions, isWrap: boolean) {
    const own = isWrap ? withDefaults(options, true) : options;
    super(new BusSettings(parts, own, options.setup), true);
    this.#options = { ...options };
    this.#target = target;
    this.#isWrap = isWrap;
  }

  /** The first calls can be pipelined only once the greeting is in. A thread may not be listening yet. */
  override get awaitsGreeting(): boolean {
    const isListening = typeof this.#target !== "object" || this.isNetwork;
    return this.#options.credentials !== undefined || (this.#isWrap && isListening);
  }

  /** The default heartbeat is for networks, and a function may give any kind of target. */
  override get pace(): Pace | undefined {
    return this.isNetwork || this.#options.heartbeat ? super.pace : undefined;
  }

  override prepareToDial(): Promise<void> | undefined {
    const { credentials } = this.#options;
    return credentials === undefined ? undefined : this.#fetchCredentials(credentials);
  }

  async #fetchCredentials(source: unknown): Promise<void> {
    const credentials = await (typeof source === "function" ? source() : source);
    this.credentials = credentials === undefined ? undefined : packCredentials(credentials);
  }
}

/** It fails as a refusal does, since dialling again would not help. */
function packCredentials(credentials: unknown): Uint8Array {
  try {
    const encoder = encoderFor(undefined);
    encoder.append(credentials);
    const bytes = encoder.take();
    if (bytes.length <= MAX_CREDENTIALS) return bytes;
    throw new RangeError(`they take over ${MAX_CREDENTIALS} bytes`);
  } catch (cause) {
    throw new AuthenticationError(`Cannot send the credentials: ${messageOf(cause)}`, { cause });
  }
}

/** The defaults of `expose` and `wrap`. */
export function withDefaults<Options extends Pick<ConnectOptions, "values" | "heartbeat">>(
  options: Options,
  heartbeat: boolean,
): Options {
  return {
    ...options,
    values: options.values ?? "exact",
    heartbeat: options.heartbeat ?? heartbeat,
  };
}

export async function connectWith(
  parts: Parts,
  target: DialTarget,
  options: ConnectOptions,
  isWrap = false,
): Promise<Connection> {
  if (typeof options === "function") throw new TypeError("Cannot connect: give it as { setup }");
  const endpoint = new ClientEndpoint(parts, target, options, isWrap);
  await establish(endpoint, target, options, stackOf(parts));
  if (endpoint.refusal) throw endpoint.refusal;
  return endpoint.peer;
}

export async function listenWith<Identity>(
  parts: Parts,
  targets: Target | readonly Target[],
  setup: Setup<Identity>,
  options: ListenOptions<Identity>,
): Promise<Server<Connection<Identity>>> {
  if (typeof setup !== "function") throw new TypeError("Cannot listen: give a set-up function");
  const settings = new BusSettings(parts, options, setup as Setup);
  const createEndpoint = () => new BusEndpoint(settings, false);
  return await PeerServer.listen(
    targets,
    settings,
    options,
    createEndpoint,
    stackOf(parts),
    HANDSHAKE,
  );
}
