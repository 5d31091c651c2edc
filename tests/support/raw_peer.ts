/** The far end of a real TCP connection, under the test's control byte by byte. */

import { concat } from "@std/bytes";
import { pack, Unpacker } from "../../codec/mod.ts";

export class RawPeer {
  readonly #unpacker = new Unpacker();
  readonly #chunk = new Uint8Array(65_536);

  constructor(readonly socket: Deno.TcpConn) {
    socket.setNoDelay(true);
  }

  static async dial(address: string): Promise<RawPeer> {
    const { hostname, port } = new URL(address);
    return new RawPeer(await Deno.connect({ hostname, port: Number(port) }));
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length;) at += await this.socket.write(bytes.subarray(at));
  }

  /** Sends values in one chunk. */
  send(...values: unknown[]): Promise<void> {
    return this.write(concat(values.map((value) => pack(value))));
  }

  /** The next value, or undefined once the connection has ended. */
  async next(): Promise<unknown> {
    while (!this.#unpacker.hasValue) if (await this.#receive() === undefined) return undefined;
    return this.#unpacker.read();
  }

  /** Waits until some text has arrived, and leaves the unpacking to `next`. */
  async awaitText(text: string): Promise<void> {
    const decoder = new TextDecoder("latin1");
    for (let tail = ""; !tail.includes(text);) {
      const bytes = await this.#receive();
      if (bytes === undefined) throw new Error(`The connection ended before "${text}"`);
      tail = tail.slice(-text.length) + decoder.decode(bytes);
    }
  }

  async #receive(): Promise<Uint8Array | undefined> {
    const size = await this.socket.read(this.#chunk).catch(() => null);
    if (size === null) return undefined;
    const bytes = this.#chunk.subarray(0, size);
    this.#unpacker.feed(bytes);
    return bytes;
  }

  /** Every value until the connection ends. */
  async rest(): Promise<unknown[]> {
    const values = [];
    for (let value; (value = await this.next()) !== undefined;) values.push(value);
    return values;
  }

  close(): void {
    try {
      this.socket.close();
    } catch { /* Already closed. */ }
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Lets `connect` dial a raw peer, and gives both ends. */
export async function withRawServer<T extends AsyncDisposable>(
  connect: (address: string) => Promise<T>,
) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const [client, socket] = await Promise.all([
    connect(`tcp://127.0.0.1:${listener.addr.port}`),
    listener.accept(),
  ]);
  const raw = new RawPeer(socket);
  return {
    client,
    raw,
    async [Symbol.asyncDispose]() {
      raw.close();
      await client[Symbol.asyncDispose]();
    },
  };
}
