/** UDP over `node:dgram`, on Deno too, where `Deno.listenDatagram` needs an unstable flag. */

import type * as Dgram from "node:dgram";
import type * as Dns from "node:dns/promises";
import { boundAddress, parseHost, peerAddress } from "./address.ts";
import { transportError } from "./failures.ts";
import type { Link, Receiver } from "./link.ts";
import { builtin } from "./runtime.ts";
import { after, type Timer } from "./timers.ts";
import type { Acceptor, Listener, TransportOptions } from "./transport.ts";

const MAX_DATAGRAM = 65_507;

/** UDP has no goodbye, so a server forgets a client after this much silence both ways. */
const IDLE_MS = 60_000;

class DatagramLink implements Link {
  readonly remoteAddress: string;
  readonly maxDatagram = MAX_DATAGRAM;
  readonly close: () => void | Promise<void>;
  receiver: Receiver | undefined;
  active = true;
  readonly #send: (bytes: Uint8Array, done: (error: Error | null) => void) => void;
  /** Datagrams that came while the `admit` hook was deciding. */
  #early: Uint8Array[] = [];

  constructor(
    remoteAddress: string,
    send: (bytes: Uint8Array, done: (error: Error | null) => void) => void,
    close: () => void | Promise<void>,
  ) {
    this.remoteAddress = remoteAddress;
    this.#send = send;
    this.close = close;
  }

  start(receiver: Receiver): void {
    this.receiver = receiver;
    queueMicrotask(() =>
      this.#early.splice(0).forEach((bytes) => receiver.data(bytes, bytes.length))
    );
  }

  deliver(bytes: Uint8Array): void {
    this.active = true;
    if (this.receiver) this.receiver.data(bytes, bytes.length);
    else if (this.#early.length < 16) this.#early.push(bytes);
  }

  write(bytes: Uint8Array): Promise<void> {
    this.active = true;
    return new Promise((resolve, reject) => {
      this.#send(bytes, (error) => error ? reject(error) : resolve());
    });
  }
}

/** Opens a socket for `host`, and resolves once `begin` has bound or connected it. */
async function open(
  host: string,
  begin: (socket: Dgram.Socket, ip: string, done: () => void) => void,
): Promise<Dgram.Socket> {
  const ip = /^[\d.]+$|:/.test(host)
    ? host
    : (await (await builtin<typeof Dns>("dns/promises")).lookup(host)).address;
  const family = ip.includes(":") ? 6 : 4;
  const socket: Dgram.Socket = (await builtin<typeof Dgram>("dgram")).createSocket({
    type: `udp${family}`,
    recvBufferSize: 1 << 20,
    // By default macOS refuses a datagram over 9,216 bytes, the size of this buffer there.
    sendBufferSize: 1 << 18,
    // Deno throws a missing permission from inside this callback, where nothing else can catch it.
    lookup: (name, _options, done) =>
      queueMicrotask(() => {
        try {
          done(null, name, family);
        } catch (error) {
          socket.emit("error", error);
        }
      }),
  });
  try {
    await new Promise<void>((resolve, reject) => begin(socket.on("error", reject), ip, resolve));
  } catch (error) {
    await shut(socket);
    throw error;
  }
  return socket;
}

function shut(socket: Dgram.Socket): Promise<void> {
  return new Promise<void>((resolve) => socket.close(resolve)).catch(() => {});
}

export async function dial(text: string): Promise<Link> {
  const { host, port } = parseHost(text);
  const socket = await open(host, (socket, ip, done) => {
    const local = ip.startsWith("127.") ? "127.0.0.1" : ip === "::1" ? ip : undefined;
    socket.bind(0, local, () => socket.connect(port, ip, done));
  });
  let closed: Promise<void> | undefined;
  const link = new DatagramLink(
    peerAddress("udp", host, port),
    (bytes, done) => socket.send(bytes, done),
    () => closed ??= shut(socket),
  );
  socket.on("message", (bytes) => link.deliver(bytes));
  socket.on("error", (error) => link.receiver?.end(error));
  return link;
}

export async function listen(
  text: string,
  _options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  const address = parseHost(text);
  const socket = await open(
    address.host,
    (socket, ip, done) => socket.bind(address.port, ip, done),
  );
  const bound = boundAddress(address, socket.address().port);
  const links = new Map<string, DatagramLink>();
  let accepting = true;
  let timer: Timer | undefined;
  const sweep = () => {
    for (const link of links.values()) {
      if (link.active) link.active = false;
      else if (!link.receiver?.isBusy) link.receiver?.end();
    }
    timer = after(IDLE_MS, sweep);
  };
  sweep();
  socket.on("error", (error) => acceptor.report(transportError(`use ${bound}`, error)));
  socket.on("message", (bytes, from) => {
    const remote = peerAddress("udp", from.address, from.port);
    const known = links.get(remote);
    if (known !== undefined || !accepting) return known?.deliver(bytes);
    const link: DatagramLink = new DatagramLink(
      remote,
      (reply, done) => socket.send(reply, from.port, from.address, done),
      () => void (links.get(remote) === link && links.delete(remote)),
    );
    links.set(remote, link);
    link.deliver(bytes);
    acceptor.accept(link);
  });
  return {
    address: bound,
    stop: () => void (accepting = false),
    close(): Promise<void> {
      clearTimeout(timer);
      return shut(socket);
    },
  };
}
