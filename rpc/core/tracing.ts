/** Middleware that makes OpenTelemetry spans, by its semantic conventions for RPC. */

import { messageOf } from "../../codec/internal.ts";
import { NoMethodError } from "./errors.ts";
import type { CallDetails, Middleware } from "./middleware.ts";

/** The parts of the module `@opentelemetry/api` that {@linkcode tracing} uses. */
export interface OpenTelemetryLike {
  /** Its tracing API. */
  readonly trace: { getTracer(name: string): unknown };
  /** Its context API. */
  readonly context: { active(): unknown };
  /** Its propagation API. */
  readonly propagation: {
    inject(context: unknown, carrier: unknown): void;
    extract(context: unknown, carrier: unknown): unknown;
  };
}

interface Span {
  setAttribute(name: string, value: string): unknown;
  setStatus(status: { code: number; message: string }): unknown;
  updateName(name: string): unknown;
  end(): void;
}

interface Tracer {
  startActiveSpan<Result>(
    name: string,
    options: { kind: number; attributes: object },
    parent: unknown,
    run: (span: Span) => Result,
  ): Result;
}

/** The values of OpenTelemetry's `SpanKind` and `SpanStatusCode`. */
const SERVER = 1;
const CLIENT = 2;
const ERROR = 2;
/** What the conventions call a method that the server lacks, so that a peer cannot make up names. */
const UNKNOWN_METHOD = "_OTHER";

/**
 * Middleware that makes a client span for each call of ours, and a server span for each of the
 * peer's. On the bus, the trace's context travels in the call's metadata.
 *
 * ```ts ignore
 * import * as otel from "@opentelemetry/api";
 *
 * const api = await wrap(address, { use: [tracing(otel)] });
 * ```
 */
export function tracing(otel: OpenTelemetryLike): Middleware {
  const { trace, context, propagation } = otel ?? {};
  if (!trace || !context || !propagation) {
    throw new TypeError("Cannot trace: give the module @opentelemetry/api");
  }
  const inSpan = (call: CallDetails, kind: number, parent: unknown, next: () => unknown) => {
    const tracer = trace.getTracer("packbus") as Tracer;
    const options = { kind, attributes: attributesOf(call, kind) };
    return tracer.startActiveSpan(call.method, options, parent, async (span) => {
      try {
        return await next();
      } catch (error) {
        recordFailure(span, kind, error);
        throw error;
      } finally {
        span.end();
      }
    });
  };
  return {
    outgoing: (call, next) =>
      inSpan(call, CLIENT, context.active(), () => {
        propagation.inject(context.active(), call.metadata);
        return next();
      }),
    incoming: (call, next) =>
      inSpan(call, SERVER, propagation.extract(context.active(), call.metadata), next),
  };
}

function attributesOf({ method, remoteAddress }: CallDetails, kind: number): object {
  const [, host, port] = /^\w+:\/\/\[?([^/]+?)\]?(?::(\d+))?(?:[/?]|$)/.exec(remoteAddress) ?? [];
  const peer = kind === CLIENT ? "server" : "client";
  return {
    // The conventions have renamed this one, and tools read either.
    "rpc.system": "packbus",
    "rpc.system.name": "packbus",
    "rpc.method": method,
    [`${peer}.address`]: host ?? remoteAddress,
    ...port && { [`${peer}.port`]: Number(port) },
  };
}

function recordFailure(span: Span, kind: number, error: unknown): void {
  span.setAttribute("error.type", String(Object(error).name ?? "_OTHER"));
  span.setStatus({ code: ERROR, message: messageOf(error) });
  // One that has `raw` came from a further peer, through a method that we do have.
  if (kind !== SERVER || !(error instanceof NoMethodError) || "raw" in error) return;
  span.updateName("packbus");
  span.setAttribute("rpc.method", UNKNOWN_METHOD);
}
