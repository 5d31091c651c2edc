/** Streams, in both directions, between a page in Chromium and its server. */

import { assertEquals } from "@std/assert";
import { expose } from "../../bus/mod.ts";
import { until } from "../support/events.ts";
import { output, repoPath } from "../support/processes.ts";
import { chromium } from "./chromium.ts";
import { testsWith } from "./peers.ts";

const test = await testsWith("chromium");

export class Store {
  #blob = new Blob();
  #ending = Promise.withResolvers<unknown>();

  async upload(content: ReadableStream<Uint8Array>): Promise<number> {
    return (this.#blob = await new Response(content).blob()).size;
  }
  download(): ReadableStream<Uint8Array> {
    return this.#blob.stream();
  }
  endless(): ReadableStream<never> {
    this.#ending = Promise.withResolvers();
    return new ReadableStream({ cancel: this.#ending.resolve });
  }
  ending(): Promise<string> {
    return this.#ending.promise.then(String);
  }
  *count(to: number): Generator<number> {
    for (let n = 1; n <= to; n++) yield n;
  }
  fill(sink: WritableStream<string>): Promise<void> {
    return ReadableStream.from(["a", "b"]).pipeTo(sink);
  }
}

test("a page uploads, downloads, cancels, reads ahead and lends a sink", async () => {
  await using server = await expose([], new Store());
  await using http = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request, info) =>
      request.url.endsWith("/bus") ? server.upgrade(request, info) : new Response("A page"),
  );
  const bundle = ["bundle", "--quiet", "--platform=browser", "--format=iife", "--minify"];
  const source = repoPath("tests/interop/peers/streams_page.ts");
  const script = await output([Deno.execPath(), ...bundle, source]);
  await using browser = await chromium();
  const page = await browser.open(`http://127.0.0.1:${http.addr.port}/`);
  await until(() => page.evaluate("document.body?.textContent === 'A page'"));
  const expected = {
    uploaded: 3_000_000,
    isIntact: true,
    cancelled: "enough",
    released: "StreamClosedError: Cannot go on: the peer let go of the stream",
    sum: 500_500,
    lines: ["a", "b"],
    cut: "StreamClosedError",
  };
  assertEquals(await page.evaluate(`${script};outcome`), JSON.stringify(expected));
  assertEquals(page.complaints, []);
});
