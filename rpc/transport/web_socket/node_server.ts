/** Takes WebSockets from a server of the `ws` package. */

import type { IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { type EventBuffer, transportError } from "../internal.ts";
import { boundAddress } from "../routing/address.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { accept, admittedBy, vet } from "./accept.ts";
import type { Socket } from "./link.ts";

type Verdict = (verified: boolean, ...answer: unknown[]) => void;
type Verify = (info: { req: IncomingMessage }, done?: Verdict) => unknown;

interface WsServer {
  options: { verifyClient?: Verify | null; port?: number | null; path?: string; server?: object };
  address(): AddressInfo | string | null;
  close(): void;
}

/** Asks the user's own `verifyClient`, which either returns its verdict or takes a callback. */
function verdictOf(
  verify: Verify | null | undefined,
  info: { req: IncomingMessage },
): Promise<Parameters<Verdict>> {
  return new Promise((resolve, reject) => {
    if (!verify) return resolve([true]);
    const hasCallback = verify.length === 2;
    const result = hasCallback ? verify(info, (...verdict) => resolve(verdict)) : verify(info);
    Promise.resolve(result).then(() => {
      if (!hasCallback) resolve([Boolean(result)]);
    }, reject);
  });
}

export function listen(
  server: WsServer,
  options: TransportOptions,
  acceptor: Acceptor,
  events?: EventBuffer,
): Promise<Listener> {
  const { verifyClient: theirs, port, path = "/", server: http } = server.options;
  const hasPages = typeof port !== "number";
  // Deciding before the handshake refuses with 403, as our other servers do.
  server.options.verifyClient = (info, done) => {
    const decide = async () => {
      const [verified, ...answer] = await verdictOf(theirs, info);
      if (!verified) return done!(false, ...answer);
      const refusal = await vet(info.req, hasPages, options, acceptor);
      if (refusal !== undefined) return done!(false, 403, refusal);
      admittedBy.set(info.req, acceptor);
      done!(true);
    };
    decide().catch((error) => {
      info.req.socket.destroy();
      acceptor.report(error);
    });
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
        accept(subject as Socket, request as Request, options, acceptor, undefined, hasPages)
          .catch(acceptor.report);
      } else if (type === "listening") {
        ready = true;
        resolve(listener);
      } else if (ready) acceptor.report(transportError("accept a WebSocket", subject));
      else reject(subject);
    });
  });
}
