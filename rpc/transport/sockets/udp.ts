/** UDP over `node:dgram`, on Deno too, where `Deno.listenDatagram` needs an unstable flag. */

import type * as Dgram from "node:dgram";
import type * as Dns from "node:dns/promises";
import { builtin } from "../all.ts";
import { transportError } from "../internal.ts";
import type { Link, Receiver } from "../link.ts";
import { boundAddress, parseHost, peerAddress } from "../routing/address.ts";
import { endIdleLinks } from "../routing/idle_links.ts";
import { refuseOldDeno } from "../runtime/old_deno.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";

const MAX_DATAGRAM = 65_507;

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

/** The addresses of a host, in the runtime's order. */
async function lookUp(host: string): Promise<string[]> {
  if (/^[\d.]+$|:/.test(host)) return [host];
  const found = await (await builtin<typeof Dns>("dns/promises")).lookup(host, { all: true });
  return [...new Set(found.map(({ address }) => address))];
}

/** Opens a socket of the family of `ip`, and resolves once `begin` has bound or connected it. */
async function open(
  ip: string,
  begin: (socket: Dgram.Socket, done: () => void) => void,
): Promise<Dgram.Socket> {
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
    await new Promise<void>((resolve, reject) => begin(socket.on("error", reject), resolve));
  } catch (error) {
    await shut(socket);
    throw error;
  }
  return socket;
}

function shut(socket: Dgram.Socket): Promise<void> {
  return new Promise<void>((resolve) => socket.close(resolve)).catch(() => {});
}

/** An address as a URL spells it, since IPv6 has many spellings. */
function canonical(ip: string): string {
  return ip.includes(":") ? new URL(`http://[${ip.replace(/%.*/, "")}]`).hostname : ip;
}

/** The loopback address to bind, so that a client of a local server is not open to the network. */
function loopbackFor(ip: string): string | undefined {
  if (/^(127\.|0\.0\.0\.0$)/.test(ip)) return "127.0.0.1";
  return /^\[::1?\]$/.test(canonical(ip)) ? "::1" : undefined;
}

export async function dial(text: string): Promise<Link> {
  const { host, port } = parseHost(text);
  refuseOldDeno(`connect to ${text}`);
  const ip = (await lookUp(host))[0]!;
  const server = canonical(ip);
  const local = loopbackFor(ip);
  const socket = await open(ip, (socket, done) => {
    socket.bind(0, local, () => socket.connect(port, ip, done));
  });
  let closed: Promise<void> | undefined;
  const link = new DatagramLink(
    peerAddress("udp", host, port),
    (bytes, done) => socket.send(bytes, done),
    () => closed ??= shut(socket),
  );
  // Deno's `connect` keeps nobody out. A wildcard server on this machine answers from our own
  // address, whichever we dialled, so the first answer settles which of the two it is.
  let source: string | undefined;
  socket.on("message", (bytes, from) => {
    if (from.port !== port) return;
    if (from.address === local || canonical(from.address) === server) source ??= from.address;
    if (from.address === source) link.deliver(bytes);
  });
  socket.on("error", (error) => link.receiver?.end(error));
  return link;
}

/** Runtimes differ in which address of a name they dial, so a server takes all that it can. */
async function bindAll(ips: string[], port: number): Promise<Dgram.Socket[]> {
  const sockets: Dgram.Socket[] = [];
  let failure: unknown;
  for (const ip of ips) {
    try {
      const shared = sockets[0]?.address().port ?? port;
      sockets.push(await open(ip, (socket, done) => socket.bind(shared, ip, done)));
    } catch (error) {
      failure = error;
      // Another server there would get some of our clients.
      if (Object(error).code !== "EADDRINUSE") continue;
      await Promise.all(sockets.splice(0).map(shut));
      break;
    }
  }
  if (sockets.length === 0) throw failure;
  return sockets;
}

export async function listen(
  text: string,
  _options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  const address = parseHost(text);
  refuseOldDeno(`listen on ${text}`);
  const sockets = await bindAll(await lookUp(address.host), address.port);
  const bound = boundAddress(address, sockets[0]!.address().port);
  const links = new Map<string, DatagramLink>();
  let accepting = true;
  const stopWatching = endIdleLinks(links);
  const receive = (socket: Dgram.Socket, bytes: Uint8Array, from: Dgram.RemoteInfo) => {
    const remote = peerAddress("udp", from.address, from.port);
    const known = links.get(remote);
    if (known !== undefined || !accepting) return known?.deliver(bytes);
    const link: DatagramLink = new DatagramLink(
      remote,
      (reply, done) => socket.send(reply, from.port, from.address, done),
      () => {
        if (links.get(remote) === link) links.delete(remote);
      },
    );
    links.set(remote, link);
    link.deliver(bytes);
    acceptor.accept(link);
  };
  for (const socket of sockets) {
    socket.on("error", (error) => acceptor.report(transportError(`use ${bound}`, error)));
    socket.on("message", (bytes, from) => receive(socket, bytes, from));
  }
  return {
    address: bound,
    stop: () => void (accepting = false),
    async close(): Promise<void> {
      stopWatching();
      await Promise.all(sockets.map(shut));
    },
  };
}
