/** A NATS server for one test, and connections to it from the official client. */

// deno-lint-ignore-file no-import-prefix
import * as client from "npm:@nats-io/transport-node@3.4.0";
import type { NatsConnectionLike } from "../../rpc/transport/nats/mod.ts";
import { natsServer } from "./nats_server.ts";

export { client };

export async function natsWorld(config = "") {
  const stack = new AsyncDisposableStack();
  const world = {
    server: stack.use(await natsServer(config)),
    /** A connection that is closed with the world. */
    async connect(options: client.ConnectionOptions = {}): Promise<client.NatsConnection> {
      const connection = await client.connect({
        servers: world.server.address,
        ...{ reconnectTimeWait: 20, reconnectJitter: 0, maxReconnectAttempts: -1 },
        ...options,
      });
      connections.push(connection);
      return connection;
    },
    /** Starts the server again, on its port, after `server.kill()`. */
    async restart(): Promise<void> {
      world.server = stack.use(await natsServer(config, world.server.ports.client));
    },
    async [Symbol.asyncDispose](): Promise<void> {
      await Promise.all(connections.map((connection) => connection.close()));
      await stack.disposeAsync();
    },
  };
  const connections: client.NatsConnection[] = [];
  return world;
}

/** Resolves when the connection next reports this status. */
export async function status(connection: client.NatsConnection, type: string): Promise<void> {
  for await (const each of connection.status()) if (each.type === type) return;
}

/** How many subscriptions the client holds. */
export function subscriptionsOf(connection: client.NatsConnection): number {
  return Object(connection).protocol.subscriptions.size();
}

/** Until the end of its scope, timers of a second or more run a thousand times as fast. */
export function hurry(): Disposable {
  const { setTimeout: set } = globalThis;
  const hurried = (action: () => void, ms: number) => set(action, ms < 1000 ? ms : ms / 1000);
  globalThis.setTimeout = hurried as never;
  return { [Symbol.dispose]: () => void (globalThis.setTimeout = set) };
}

type Publish = NatsConnectionLike["publish"];

/** The same connection, whose every `publish` goes through `tap`. */
export function tapped(
  connection: NatsConnectionLike,
  tap: (send: Publish, ...message: Parameters<Publish>) => void,
): NatsConnectionLike {
  return {
    get info() {
      return connection.info;
    },
    publish: (...message) => tap(connection.publish.bind(connection), ...message),
    subscribe: (subject, options) => connection.subscribe(subject, options),
    flush: () => connection.flush(),
    status: () => connection.status(),
  };
}
