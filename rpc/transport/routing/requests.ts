/** Reads what a server needs from an HTTP request: a standard one, or Node's. */

import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import { isWorkerd } from "../runtime/runtime.ts";
import { peerAddress } from "./address.ts";

/** The client's address, where the request is Node's. */
export function addressOf(request: Request | IncomingMessage, plain: "ws" | "http"): string {
  if (!("socket" in request)) return `${plain}:`;
  const { remoteAddress, remotePort } = request.socket;
  const scheme = "encrypted" in request.socket ? `${plain}s` as const : plain;
  return remoteAddress ? peerAddress(scheme, remoteAddress, remotePort) : `${plain}:`;
}

/** The client's address, where `info` is what Deno or Bun gives a handler beside the request. */
export function addressIn(request: Request, info: unknown, scheme: "ws" | "wss" | "http"): string {
  // In a Worker it is `env`, where any name may be a binding.
  if (isWorkerd) return `${scheme}:`;
  const { remoteAddr = Object(info).requestIP?.(request) } = Object(info);
  const { hostname, address = hostname, port } = Object(remoteAddr);
  return address ? peerAddress(scheme, address, port) : `${scheme}:`;
}

export function certificateOf(request: Request | IncomingMessage): object | undefined {
  const socket = (request as IncomingMessage).socket as TLSSocket | undefined;
  return socket?.authorized ? socket.getPeerCertificate() : undefined;
}

/** Absent where the request's host or headers are malformed. */
export function standardRequest(request: Request | IncomingMessage): Request | undefined {
  if (!("socket" in request)) return request;
  try {
    return fromNode(request);
  } catch {
    return undefined;
  }
}

/** Express shortens `url` for a handler that is mounted at a path. */
function fromNode(request: IncomingMessage & { originalUrl?: string }): Request {
  const { method, originalUrl: path = request.url } = request;
  const scheme = "encrypted" in request.socket ? "https" : "http";
  const headers = Object.entries(request.headers).filter(([name]) => !name.startsWith(":"))
    .map(([name, value]): [string, string] => [name, String(value)]);
  const { origin } = new URL(`${scheme}://${request.headers.host ?? "localhost"}`);
  // Joined, not resolved: a path such as //other.example must not change the host.
  return new Request(`${origin}${path?.replace(/^(?!\/)/, "/")}`, { method, headers });
}

/** Clients differ in what they escape, and in the case of its digits. Empty if it is malformed. */
export function pathOf(url: string): string {
  if (!URL.canParse(url)) return "";
  const { pathname } = new URL(url);
  try {
    return decodeURI(pathname);
  } catch {
    return pathname;
  }
}
