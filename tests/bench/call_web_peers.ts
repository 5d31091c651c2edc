/** The libraries that people use over WebSockets, each set up as its manual says. */

import { createTRPCClient, createWSClient, wsLink } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { applyWSSHandler } from "@trpc/server/adapters/ws";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { WebSocketServer } from "ws";
import type { Contender } from "./call_peers.ts";

const host = "127.0.0.1";
const trpc = initTRPC.create();
const router = trpc.router({
  echo: trpc.procedure.input((value) => value).mutation(({ input }) => input),
});

export const socketIo: Contender = {
  async serve() {
    const server = createServer();
    new Server(server, { transports: ["websocket"], maxHttpBufferSize: 1 << 24 })
      .on("connection", (socket) => socket.on("echo", (value, answer) => answer(value)));
    await once(server.listen(0, host), "listening");
    return (server.address() as AddressInfo).port;
  },
  dial(port) {
    const socket = io(`ws://${host}:${port}`, { transports: ["websocket"] });
    return Promise.resolve({
      echo: (value) => socket.emitWithAck("echo", value),
      close: () => socket.close(),
    });
  },
};

export const tRpc: Contender = {
  async serve() {
    const wss = new WebSocketServer({ host, port: 0 });
    applyWSSHandler({ wss, router });
    await once(wss, "listening");
    return (wss.address() as AddressInfo).port;
  },
  dial(port) {
    const client = createWSClient({ url: `ws://${host}:${port}` });
    const remote = createTRPCClient<typeof router>({ links: [wsLink({ client })] });
    return Promise.resolve({
      echo: (value) => remote.echo.mutate(value),
      close: () => client.close(),
    });
  },
};
