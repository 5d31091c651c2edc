/** Serves the page of metrics over HTTP, in the manner of `node:http` and of `fetch`. */

import { messageOf } from "../../codec/internal.ts";
import { logError } from "../../rpc/core/internal.ts";
import { type MetricSource, namingOf, type PrometheusOptions, scrape } from "./page.ts";

/** Answers a request of `node:http`, or one of `Deno.serve` and its kin. */
export interface PrometheusHandler {
  /** For `node:http`, and for frameworks that are built on it. */
  (request: { method?: string | undefined; headers?: object }, response: {
    writeHead(status: number, headers: Record<string, string>): unknown;
    end(body: string | Uint8Array): unknown;
  }): void;
  /** For `Deno.serve` and `Bun.serve`. */
  (request: Request): Response;
}

type HeaderValues = Record<string, string>;
type Body = string | Uint8Array;

interface Incoming {
  readonly method?: string;
  readonly headers?: Headers | Record<string, unknown>;
}

interface NodeResponse {
  writeHead(status: number, headers: HeaderValues): unknown;
  end(body: Body): unknown;
}

interface Answer {
  readonly status: number;
  readonly headers: HeaderValues;
  readonly body: Body | Promise<Body>;
}

const HEADERS = {
  "content-type": "text/plain; version=0.0.4; charset=utf-8",
  "x-content-type-options": "nosniff",
  "vary": "accept-encoding",
};

/** A handler that answers every GET with the figures, for `Deno.serve` or `node:http`. */
export function prometheusHandler(
  source: MetricSource,
  options: PrometheusOptions = {},
): PrometheusHandler {
  // A bad option fails now, and not at each scrape.
  namingOf(options);
  const answer = ({ method, headers: given }: Incoming): Answer => {
    if (method !== "GET" && method !== "HEAD") {
      return { status: 405, headers: { allow: "GET, HEAD" }, body: "" };
    }
    const compresses = typeof CompressionStream === "function" && acceptsGzip(given);
    const headers = compresses ? { ...HEADERS, "content-encoding": "gzip" } : HEADERS;
    const page = scrape(source, options);
    if (method === "GET") return { status: 200, headers, body: compresses ? gzip(page) : page };
    Promise.resolve(page).catch(logError);
    return { status: 200, headers, body: "" };
  };
  return ((request: Incoming, response?: NodeResponse) => {
    if (typeof response?.writeHead !== "function") return toResponse(answer(request));
    sendToNode(() => answer(request), response).catch(logError);
  }) as PrometheusHandler;
}

function acceptsGzip(headers: Incoming["headers"]): boolean {
  const value = typeof headers?.get === "function"
    ? headers.get("accept-encoding")
    : (headers as Record<string, unknown> | undefined)?.["accept-encoding"];
  const isAccepted = new Map<string, boolean>();
  for (const item of String(value ?? "").toLowerCase().split(",")) {
    const [coding, ...parameters] = item.split(";").map((part) => part.trim());
    isAccepted.set(coding!, !parameters.some((parameter) => /^q=0(\.0*)?$/.test(parameter)));
  }
  return isAccepted.get("gzip") ?? isAccepted.get("*") ?? false;
}

async function gzip(text: string | Promise<string>): Promise<Uint8Array> {
  const compressed = streamOf(text).pipeThrough(new CompressionStream("gzip"));
  return new Uint8Array(await new Response(compressed).arrayBuffer());
}

function streamOf(body: Body | Promise<Body>): ReadableStream<Uint8Array<ArrayBuffer>> {
  return new ReadableStream({
    async start(controller): Promise<void> {
      const whole = await body;
      const bytes = typeof whole === "string" ? new TextEncoder().encode(whole) : whole;
      controller.enqueue(bytes as Uint8Array<ArrayBuffer>);
      controller.close();
    },
  });
}

/** It is there at once, as callers expect, and its body follows. */
function toResponse({ status, headers, body }: Answer): Response {
  // Without `encodeBody`, Cloudflare would compress it a second time.
  const init = { status, headers, encodeBody: "manual" };
  return new Response(typeof body === "string" ? body || null : streamOf(body), init);
}

/** If the body is ready, the answer has been sent when this returns. */
async function sendToNode(answer: () => Answer, response: NodeResponse): Promise<void> {
  let sent: Answer & { body: Body };
  try {
    const { status, headers, body } = answer();
    sent = { status, headers, body: body instanceof Promise ? await body : body };
  } catch (error) {
    // Node would end the process, where Deno answers 500.
    sent = { status: 500, headers: HEADERS, body: messageOf(error) };
  }
  response.writeHead(sent.status, sent.headers);
  response.end(sent.body);
}
