/** Takes WebSockets from a server of the `ws` package, or one by one with their requests. */

import type { IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { boundAddress, peerAddress } from "../address.ts";
import { type HeldEvents, holdWebSocket, transportError } from "../internal.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { type Socket, WebSocketLink } from "./link.ts";
import { refusalOf } from "./vetting.ts";

type Verdict = (verified: boolean, ...answer: unknown[]) => void;
type Verify = (info: { req: IncomingMessage }, done?: Verdict) => unknown;

interface WsServer {
  options: { verifyClient?: Verify | null; port?: number | null; path?: string; server?: object };
  address(): AddressInfo | string | null;
  close(): void;
}

/** The server that has admitted a request, before its handshake. */
const admittedBy = new WeakMap<object, Acceptor>();

function addressOf(request: Request | IncomingMessage): string {
  if (!("socket" in request)) return "ws:";
  const { remoteAddress, remotePort } = request.socket;
  const scheme = "encrypted" in request.socket ? "wss" : "ws";
  return remoteAddress ? peerAddress(scheme, remoteAddress, remotePort) : "ws:";
}

function standardRequest(request: Request | IncomingMessage): Request {
  if (!("socket" in request)) return request;
  const scheme = "encrypted" in request.socket ? "https" : "http";
  const headers = Object.entries(request.headers).filter(([name]) => !name.startsWith(":"))
    .map(([name, value]): [string, string] => [name, String(value)]);
  const { origin } = new URL(`${scheme}://${request.headers.host ?? "localhost"}`);
  // Joined, not resolved: a path such as //other.example must not change the host.
  return new Request(`${origin}${request.url?.replace(/^(?!\/)/, "/")}`, { headers });
}

async function vet(
  request: Request | IncomingMessage,
  hasPages: boolean,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<string | undefined> {
  let standard: Request;
  try {
    standard = standardRequest(request);
  } catch {
    return "Malformed WebSocket request";
  }
  return await refusalOf(standard, addressOf(request), hasPages, options, acceptor);
}

/** Serves a socket whose handshake is over, unless its request is refused. */
export async function accept(
  socket: Socket,
  request: Request | IncomingMessage,
  options: TransportOptions,
  acceptor: Acceptor,
  events: HeldEvents = holdWebSocket(socket),
  hasPages = true,
): Promise<void> {
  const link = new WebSocketLink(socket, addressOf(request), events);
  if (admittedBy.get(request) === acceptor) return acceptor.serve(link);
  link.setPaused?.(true);
  if (await vet(request, hasPages, options, acceptor) === undefined) acceptor.serve(link);
  else await link.close();
}

export function listen(
  server: WsServer,
  options: TransportOptions,
  acceptor: Acceptor,
  events?: HeldEvents,
): Promise<Listener> {
  const { verifyClient: theirs, port, path = "/", server: http } = server.options;
  const hasPages = typeof port !== "number";
  // Deciding before the handshake refuses with 403, as our other servers do.
  server.options.verifyClient = (info, done) => {
    const ours: Verdict = async (verified, ...answer) => {
      if (!verified) return done!(false, ...answer);
      const refusal = await vet(info.req, hasPages, options, acceptor);
      if (refusal !== undefined) return done!(false, 403, refusal);
      admittedBy.set(info.req, acceptor);
      done!(true);
    };
    if (theirs?.length === 2) theirs(info, ours);
    else ours(!theirs || Boolean(theirs(info)));
  };
  const listener: Listener = {
    // The user's HTTP server may begin to listen later, and `noServer` never does.
    get address(): string {
      const bound = (http || !hasPages) && server.address();
      if (!bound || typeof bound === "string") return "";
      const scheme = http && "setSecureContext" in http ? "wss" : "ws";
      return boundAddress({ scheme, host: bound.address, port: 0, path: path ?? "/" }, bound.port);
    },
    // This leaves the open WebSockets, and an HTTP server of the user's, alone.
    stop: () => server.close(),
    close: () => events!.stop(),
  };
  return new Promise((resolve, reject) => {
    let ready = hasPages || listener.address !== "";
    if (ready) resolve(listener);
    events!.start((type, subject, request) => {
      if (type === "connection") {
        accept(subject as Socket, request as Request, options, acceptor, undefined, hasPages);
      } else if (type === "listening") {
        ready = true;
        resolve(listener);
      } else if (ready) acceptor.report(transportError("accept a WebSocket", subject));
      else reject(subject);
    });
  });
}
