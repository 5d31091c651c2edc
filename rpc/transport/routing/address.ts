/** Reads and writes the addresses of sockets. */

import { quote } from "../../../codec/internal.ts";
import { AddressError } from "../errors.ts";
import { withoutSecrets } from "./secrets.ts";

export interface HostAddress {
  scheme: "tcp" | "tls" | "udp" | "ws" | "wss" | "http" | "https";
  /** Without brackets. */
  host: string;
  port: number;
  /** Empty, except on the web. */
  path: string;
}

export interface UnixAddress {
  scheme: "unix";
  path: string;
}

export type Address = HostAddress | UnixAddress;

const HOST_FORM =
  /^(tcp|tls|udp|wss?|https?):\/\/(?:\[([\da-f:.]+(?:%\w+)?)\]|([\w.-]*))(?::(\d+))?([/?].*)?$/i;

const DEFAULT_PORTS: Record<string, number> = { ws: 80, wss: 443, http: 80, https: 443 };
const LOOPBACKS = new Map([["0.0.0.0", "127.0.0.1"], ["::", "::1"]]);

/** Reads `unix:///path` or `unix:relative`, whatever the scheme. */
export function parsePath(text: string): UnixAddress {
  const path = text.replace(/^\w+:(\/\/)?/, "");
  if (path !== "") return { scheme: "unix", path };
  throw new AddressError(`Cannot use address ${quote(text)}: give a path`);
}

export function parseHost(text: string): HostAddress {
  const match = HOST_FORM.exec(text);
  const fail = (reason: string) =>
    new AddressError(`Cannot use address ${quote(withoutSecrets(text))}: ${reason}`);
  if (!match && text.includes("@")) throw fail("leave out the user and the password");
  if (!match) throw fail(`give ${text.slice(0, text.indexOf(":"))}://host:port`);
  const scheme = match[1]!.toLowerCase() as HostAddress["scheme"];
  const web = scheme in DEFAULT_PORTS;
  const port = Number(match[4] ?? DEFAULT_PORTS[scheme]);
  if (!(port <= 65_535)) throw fail("give a port from 0 to 65535");
  if (!web && (match[5] ?? "/") !== "/") throw fail(`${scheme}:// takes no path or query`);
  const host = match[2] ?? (match[3] || "127.0.0.1");
  return { scheme, host, port, path: web ? match[5] ?? "/" : "" };
}

export function formatAddress(address: Address): string {
  if (address.scheme === "unix") {
    return `unix:${address.path.startsWith("/") ? "//" : ""}${address.path}`;
  }
  const { scheme, host, port, path } = address;
  return `${scheme}://${host.includes(":") ? `[${host}]` : host}:${port}${path}`;
}

/** The address to dial for a listener that got `port`. A wildcard host becomes loopback. */
export function boundAddress(address: HostAddress, port: number): string {
  const host = LOOPBACKS.get(address.host) ?? address.host;
  return formatAddress({ ...address, host, port });
}

export function peerAddress(scheme: HostAddress["scheme"], host = "", port = 0): string {
  return formatAddress({ scheme, host, port, path: "" });
}
