import { assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";

export const EMPTY = { exports: 0, imports: 0, outgoing: 0, incoming: 0 };

/** Needs `--v8-flags=--expose-gc`, or else gets the same from a new context. */
export async function collectGarbage(...options: [{ type: "minor" }?]): Promise<void> {
  if (!("gc" in globalThis)) {
    (await import("node:v8")).setFlagsFromString("--expose-gc");
    Object.assign(globalThis, { gc: (await import("node:vm")).runInNewContext("gc") });
  }
  (globalThis as unknown as { gc(...options: unknown[]): void }).gc(...options);
}

const isEmpty = ({ tables }: bus.Connection) => Object.values(tables).every((size) => size === 0);

/** Collects garbage until no end holds anything, while the connections are still open. */
export async function drained(...ends: bus.Connection[]): Promise<void> {
  await until(async () => ends.every(isEmpty) || (await collectGarbage(), false), 5000).catch(
    () => {},
  );
  assertEquals(ends.map(({ tables }) => tables), ends.map(() => EMPTY));
}

export type Ends<T> = { service: bus.Remote<T>; client: bus.Connection; server: bus.Connection };

/** A test with `service` bound on a real socket, after which both ends' tables must be empty. */
export function busTest<T extends object>(
  name: string,
  service: T,
  body: (ends: Ends<T>) => Promise<void>,
  options: bus.ListenOptions & bus.ConnectOptions = {},
): void {
  Deno.test(name, async () => {
    const accepted = Promise.withResolvers<bus.Connection>();
    await using listener = await bus.listen(LOOPBACK, (connection) => {
      connection.bind("service", service);
      accepted.resolve(connection);
    }, options);
    await using client = await bus.connect(listener.address, options);
    const server = await accepted.promise;
    await body({ service: client.get<T>("service"), client, server });
    await drained(client, server);
  });
}

export class Counter extends bus.Controller {
  #count = 0;

  increment(by = 1) {
    return this.#count += by;
  }
}

export const echo = { echo: <T>(value: T) => value };
