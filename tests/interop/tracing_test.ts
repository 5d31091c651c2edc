/** `tracing` with the real OpenTelemetry SDK. */

// deno-lint-ignore-file no-import-prefix
import { assertEquals, assertRejects } from "@std/assert";
import * as otel from "npm:@opentelemetry/api@1.9.0";
import * as oldest from "npm:@opentelemetry/api@1.0.0";
import * as sdk from "npm:@opentelemetry/sdk-trace-node@2.12.2";
import { expose, namespace, tracing, wrap } from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { output, repoPath } from "../support/processes.ts";
import { chromium } from "./chromium.ts";
import { natsWorld } from "./nats_world.ts";
import { testsWith } from "./peers.ts";

const { CLIENT, SERVER, INTERNAL } = otel.SpanKind;

/** Registers the SDK until the end of its scope. */
function recording() {
  const exporter = new sdk.InMemorySpanExporter();
  const provider = new sdk.NodeTracerProvider({
    spanProcessors: [new sdk.SimpleSpanProcessor(exporter)],
  });
  provider.register();
  return {
    spans: () => provider.forceFlush().then(() => exporter.getFinishedSpans()),
    async [Symbol.asyncDispose]() {
      await provider.shutdown();
      for (const api of [otel.trace, otel.context, otel.propagation]) api.disable();
    },
  };
}

(await testsWith("chromium", "nats-server"))(
  "one trace crosses a page, a gateway and a service behind NATS",
  async () => {
    await using traces = recording();
    await using world = await natsWorld();
    const use = [tracing(otel)];
    const stock = { items: namespace({ reserve: () => "reserved" }) };
    await using _service = await expose(nats(await world.connect(), "stock"), stock, { use });
    await using service = await wrap<typeof stock>(nats(await world.connect(), "stock"), { use });
    const checkOut = async () => {
      await new Promise((resolve) => setTimeout(resolve));
      return await service.items.reserve();
    };
    await using gateway = await expose([], { checkOut }, { use });
    await using http = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      (request, info) =>
        request.url.endsWith("/bus") ? gateway.upgrade(request, info) : new Response("A page"),
    );
    const source = repoPath("tests/interop/peers/tracing_page.ts");
    const bundle = ["bundle", "--quiet", "--platform=browser", "--format=iife", "--minify", source];
    const script = await output([Deno.execPath(), ...bundle]);
    await using browser = await chromium();
    const page = await browser.open(`http://127.0.0.1:${http.addr.port}/`);
    await until(() => page.evaluate("document.body?.textContent === 'A page'"));
    const { result, spans } = JSON.parse(await page.evaluate(`${script};outcome`) as string);
    assertEquals(result, "reserved");

    const ours = (await traces.spans()).map((span) => (
      {
        name: span.name,
        kind: span.kind,
        context: span.spanContext(),
        parent: span.parentSpanContext?.spanId,
      }
    ));
    const all: typeof ours = [...spans, ...ours];
    const chain = [];
    const childOf = (id?: string) => all.find(({ parent }) => parent === id);
    for (let span = childOf(); span; span = childOf(span.context.spanId)) {
      chain.push([
        span.name,
        span.kind,
      ]);
    }
    assertEquals(chain, [
      ["click", INTERNAL],
      ["checkOut", CLIENT],
      ["checkOut", SERVER],
      ["items.reserve", CLIENT],
      ["items.reserve", SERVER],
    ]);
    assertEquals([all.length, new Set(all.map(({ context }) => context.traceId)).size], [5, 1]);
  },
);

for (const [version, api] of Object.entries({ "1.0": oldest, "1.9": otel })) {
  Deno.test(`spans have the conventions' attributes and errors, with the API ${version}`, async () => {
    await using traces = recording();
    const use = [tracing(api)];
    await using server = await rpc.listen(LOOPBACK, {
      pay: () => Promise.reject(new RangeError("no")),
    }, { use });
    await using session = await rpc.connect(server.address, { use });
    await assertRejects(() => session.call("pay"), rpc.RuntimeError);
    await assertRejects(() => session.call("madeUp"), rpc.NoMethodError);
    const spans = await traces.spans();
    assertEquals(
      spans.map((
        { name, kind, status, attributes },
      ) => [name, kind, status.code, attributes["rpc.method"], attributes["error.type"]]),
      [
        ["pay", SERVER, otel.SpanStatusCode.ERROR, "pay", "RangeError"],
        ["pay", CLIENT, otel.SpanStatusCode.ERROR, "pay", "RuntimeError"],
        ["packbus", SERVER, otel.SpanStatusCode.ERROR, "_OTHER", "NoMethodError"],
        ["madeUp", CLIENT, otel.SpanStatusCode.ERROR, "madeUp", "NoMethodError"],
      ],
    );
    const { attributes } = spans[1]!;
    assertEquals(
      `tcp://${attributes["server.address"]}:${attributes["server.port"]}`,
      server.address,
    );
    assertEquals(attributes["rpc.system"], "packbus");
  });
}
