/** One page of checks, from ./web, in Chromium, Firefox and WebKit. */

import { assert } from "@std/assert";
import { expose } from "../../bus/mod.ts";
import { browse, bundle, site } from "./browsers.ts";
import { testsWith } from "./peers.ts";

/** Each check has a shorter deadline of its own. This is for a browser that never starts. */
const PATIENCE_MS = 600_000;

const SERVER_API = {
  echo: (value: unknown) => value,
  bytes(chunks: number, size: number): ReadableStream<Uint8Array> {
    return new ReadableStream({
      pull: (to) => chunks-- > 0 ? to.enqueue(new Uint8Array(size).fill(1)) : to.close(),
    });
  },
  fetch: async (request: Request) =>
    new Response(`${request.method} ${await request.text()}`, { headers: request.headers }),
};

let scripts: Promise<string[]> | undefined;

for (const engine of ["chromium", "firefox", "webkit"] as const) {
  (await testsWith(engine))(`the page of checks passes in ${engine}`, async (t) => {
    scripts ??= Promise.all(
      ["checks", "peer"].map((name) => bundle(`tests/interop/pages/${name}.mjs`)),
    );
    const [checks, peer] = await scripts as [string, string];
    const outcomes: [name: string, failure: string][] = [];
    const done = Promise.withResolvers<void>();
    const steps: Record<string, PromiseWithResolvers<void>> = {};
    const step = (name: string) => steps[name] ??= Promise.withResolvers();
    await using server = await expose([], SERVER_API, { heartbeat: false });
    await using pages = site({ checks, peer, blank: "" }, (request, path) => {
      if (path === "bus") return server.upgrade(request);
      const { search } = new URL(request.url);
      if (path === "await") return step(search).promise.then(() => new Response());
      if (path === "heard") step(search).resolve();
      if (path === "done") done.resolve();
      if (path !== "outcome") return undefined;
      return request.json().then((outcome) => outcomes.push(outcome)).then(() => new Response());
    });
    {
      await using _browser = browse(engine, `${pages.origin}/checks?other=${pages.other}`);
      const late = () => done.reject(new Error(`It stopped after: ${outcomes.at(-1)?.[0]}`));
      const timer = setTimeout(late, PATIENCE_MS);
      await done.promise.finally(() => {
        clearTimeout(timer);
        for (const { resolve } of Object.values(steps)) resolve();
      });
    }
    assert(outcomes.length > 0);
    for (const [name, failure] of outcomes) await t.step(name, () => assert(!failure, failure));
  });
}
