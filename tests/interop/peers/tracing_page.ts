/** Makes one traced call from a page, and leaves a promise of its spans in `outcome`. */

// deno-lint-ignore-file no-import-prefix
import * as otel from "npm:@opentelemetry/api@1.9.0";
import * as sdk from "npm:@opentelemetry/sdk-trace-web@2.12.1";
import { tracing, wrap } from "../../../bus/mod.ts";

async function run(): Promise<string> {
  const exporter = new sdk.InMemorySpanExporter();
  const provider = new sdk.WebTracerProvider({
    spanProcessors: [new sdk.SimpleSpanProcessor(exporter)],
  });
  provider.register();
  const api = await wrap(`ws://${location.host}/bus`, { use: [tracing(otel)] });
  const result = await otel.trace.getTracer("page").startActiveSpan(
    "click",
    (span) => api.checkOut!().finally(() => span.end()),
  );
  await provider.forceFlush();
  const spans = exporter.getFinishedSpans().map((span) => ({
    name: span.name,
    kind: span.kind,
    context: span.spanContext(),
    parent: span.parentSpanContext?.spanId,
  }));
  return JSON.stringify({ result, spans });
}

Object.assign(globalThis, { outcome: run().catch(String) });
