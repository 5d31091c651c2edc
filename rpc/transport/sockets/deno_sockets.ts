/** TCP and Unix sockets on Deno. */

import { LargeBins, returnSlab, takeSlab } from "../../../codec/internal.ts";
import { delay, transportError } from "../internal.ts";
import { Gate, type Link, type Receiver } from "../link.ts";
import { type Address, boundAddress, formatAddress, peerAddress } from "../routing/address.ts";
import type { Acceptor, Listener } from "../transport.ts";

/** A waiting read pins its buffer, so a large one is used only while data keeps coming. */
const SMALLEST_READ = 4 << 10;
const IDLE_READ = 16 << 10;
const BUSY_READ = 256 << 10;

/** What a link needs of a `Deno.Conn`. */
export interface Socket {
  read(into: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  closeWrite(): Promise<void>;
  close(): void;
}

export class SocketLink extends Gate implements Link {
  readonly remoteAddress: string;
  readonly largeBins = new LargeBins();
  readonly #socket: Socket;

  constructor(socket: Socket, remoteAddress: string) {
    super();
    this.#socket = socket;
    this.remoteAddress = remoteAddress;
  }

  start(receiver: Receiver): void {
    this.#read(receiver).then(() => receiver.end(), (error) => receiver.end(error));
  }

  async #read(receiver: Receiver): Promise<void> {
    let slab = takeSlab(SMALLEST_READ);
    while (true) {
      const room = this.largeBins.directRoom;
      const size = await this.#socket.read(room ?? slab.bytes);
      if (size === null) break;
      receiver.data(room ?? slab, size);
      // Two turns let the call that an answer prompts be written before the next read.
      await this.opened;
      await this.opened;
      if (room !== undefined) continue;
      const filled = size === slab.bytes.length;
      if (filled || size * 2 > SMALLEST_READ || slab.bytes.length > SMALLEST_READ) {
        returnSlab(slab);
        slab = takeSlab(filled ? BUSY_READ : Math.min(size * 2, IDLE_READ));
      }
    }
    returnSlab(slab);
  }

  async write(bytes: Uint8Array): Promise<void> {
    let done = await this.#socket.write(bytes);
    while (done < bytes.length) done += await this.#socket.write(bytes.subarray(done));
  }

  closeWrite(): Promise<void> {
    return this.#socket.closeWrite();
  }

  close(): void {
    this.setPaused(false);
    try {
      this.#socket.close();
    } catch { /* Already closed. */ }
  }
}

function linkOf(socket: Deno.TcpConn | Deno.UnixConn, address: Address): Link {
  if (address.scheme === "unix") return new SocketLink(socket, formatAddress(address));
  const tcp = socket as Deno.TcpConn;
  try {
    tcp.setNoDelay(true);
    tcp.setKeepAlive(true);
  } catch { /* The peer has gone already, which the first read reports. */ }
  return new SocketLink(tcp, peerAddress("tcp", tcp.remoteAddr.hostname, tcp.remoteAddr.port));
}

export async function dialDeno(address: Address, signal: AbortSignal): Promise<Link> {
  const socket = address.scheme === "unix"
    ? await Deno.connect({ transport: "unix", path: address.path })
    : await Deno.connect({ hostname: address.host, port: address.port, signal });
  return linkOf(socket, address);
}

export function listenDeno(address: Address, acceptor: Acceptor): Listener {
  const listener = address.scheme === "unix"
    ? Deno.listen({ transport: "unix", path: address.path })
    : Deno.listen({ hostname: address.host, port: address.port, tcpBacklog: 4096 });
  const bound = address.scheme === "unix"
    ? formatAddress(address)
    : boundAddress(address, (listener.addr as Deno.NetAddr).port);
  const stopped = new AbortController();
  const accepting = (async () => {
    let failing = false;
    while (!stopped.signal.aborted) {
      try {
        acceptor.accept(linkOf(await listener.accept(), address));
        failing = false;
      } catch (error) {
        if (stopped.signal.aborted) return;
        // Most likely the descriptors ran out, and closing connections will bring some back.
        if (!failing) acceptor.report(transportError(`accept on ${bound}`, error));
        failing = true;
        await delay(50, stopped.signal);
      }
    }
  })();
  return {
    address: bound,
    stop(): void {
      stopped.abort();
      listener.close();
    },
    close: () => accepting,
  };
}
