/** The server of the HTTP benchmark or, given a contender and a port, one of its clients. */

import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { createInterface } from "node:readline";
import { createTRPCClient, httpBatchLink, httpLink } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { createHTTPHandler } from "@trpc/server/adapters/standalone";
import { newHttpBatchRpcSession, nodeHttpBatchRpcResponse, RpcTarget } from "capnweb";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";

type Echo = (value: unknown) => Promise<unknown>;

interface Contender {
  serve(path: string): RequestListener | Promise<RequestListener>;
  /** Gives a function that makes the `echo` of one turn, in which `calls` are made. */
  dial(url: string): Promise<(calls: number) => Echo>;
}

const service = { echo: (value: unknown) => value };

class Target extends RpcTarget {
  echo(value: unknown): unknown {
    return value;
  }
}

const trpc = initTRPC.create();
const router = trpc.router({
  echo: trpc.procedure.input(service.echo).mutation(({ input }) => input),
});

const contenders: Record<string, Contender> = {
  "packbus bus": {
    serve: async () => (await bus.expose([], service)).handle,
    async dial(url) {
      const api = await bus.wrap<typeof service>(url);
      return () => (value) => api.echo(value);
    },
  },
  "packbus rpc": {
    serve: async () => (await rpc.listen([], service)).handle,
    async dial(url) {
      const session = await rpc.connect(url);
      return () => (value) => session.call("echo", value);
    },
  },
  "Cap'n Web": {
    serve: () => (request, response) => nodeHttpBatchRpcResponse(request, response, new Target()),
    dial: (url) =>
      Promise.resolve(() => {
        const api = newHttpBatchRpcSession<Target>(url);
        return (value) => api.echo(value);
      }),
  },
  "tRPC": {
    serve: (path) => createHTTPHandler({ router, basePath: `${path}/` }),
    dial(url) {
      const [single, batching] = [httpLink({ url }), httpBatchLink({ url })]
        .map((link) => createTRPCClient<typeof router>({ links: [link] }));
      return Promise.resolve((calls) => (calls > 1 ? batching! : single!).echo.mutate);
    },
  },
  "bare fetch and JSON": {
    serve: () => (request, response) => {
      let text = "";
      request.on("data", (chunk) => text += chunk)
        .on("end", () => response.end(JSON.stringify(JSON.parse(text))));
    },
    dial: (url) =>
      Promise.resolve(() => async (value) =>
        await (await fetch(url, { method: "POST", body: JSON.stringify(value) })).json()
      ),
  },
};

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

const names = Object.keys(contenders);
const [name, port] = process.argv.slice(2);

if (name === undefined) {
  const handlers = await Promise.all(names.map((each, at) => contenders[each]!.serve(`/${at}`)));
  const http = createServer((request, response) => handlers[+request.url![1]!]!(request, response));
  http.keepAliveTimeout = 600_000;
  http.listen(0, "127.0.0.1", () => {
    console.log(JSON.stringify({ names, port: (http.address() as AddressInfo).port }));
  });
  for await (const _ of createInterface(process.stdin)) console.log(cpuMs());
} else {
  const turnOf = await contenders[name]!.dial(`http://127.0.0.1:${port}/${names.indexOf(name)}`);
  for await (const line of createInterface(process.stdin)) {
    const { calls, requests } = JSON.parse(line);
    const [start, cpuStart] = [performance.now(), cpuMs()];
    for (let request = 0; request < requests; request++) {
      const echo = turnOf(calls);
      const values = Array.from({ length: calls }, (_, id) => ({ id, name: "Eva", active: true }));
      const results = await Promise.all(values.map((value) => echo(value))) as typeof values;
      if (results.some(({ id }, at) => id !== at)) throw new Error(`${name} answered wrongly`);
    }
    console.log(JSON.stringify({ ms: performance.now() - start, cpu: cpuMs() - cpuStart }));
  }
}
