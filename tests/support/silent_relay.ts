/** A TCP relay whose flows can go silent, as behind a NAT that forgot them. It still takes new ones. */

const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** With `pauseMs`, it waits that long after every 64 KiB. */
export function silentRelay(address: string, pauseMs = 0) {
  const url = new URL(address);
  const port = Number(url.port);
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const flows = new Map<{ isSilent: boolean; sockets: Deno.Conn[] }, Promise<unknown>>();
  url.port = `${listener.addr.port}`;

  function end(sockets: Deno.Conn[]): void {
    for (const socket of sockets.splice(0)) socket.close();
  }

  async function relay(client: Deno.TcpConn): Promise<void> {
    const server = await Deno.connect({ hostname: "127.0.0.1", port }).catch(() => client.close());
    if (!server) return;
    const flow = { isSilent: false, sockets: [client, server] };
    const pumps = [[client, server], [server, client]].map(async ([from, to]) => {
      const buffer = new Uint8Array(65_536);
      from!.setNoDelay(true);
      try {
        for (let size; (size = await from!.read(buffer)) !== null;) {
          for (let at = 0; at < size && !flow.isSilent;) {
            at += await to!.write(buffer.subarray(at, size));
          }
          if (pauseMs > 0 && size === buffer.length) await pause(pauseMs);
        }
      } catch { /* An end has gone. */ }
      // A silent flow does not pass even this on.
      if (!flow.isSilent) end(flow.sockets);
    });
    flows.set(flow, Promise.all(pumps).then(() => (end(flow.sockets), flows.delete(flow))));
  }

  const accepting = (async () => {
    for await (const client of listener) await relay(client);
  })();
  return {
    address: url.href,
    /** From now on, the flows that exist swallow all that they get. */
    silence(): void {
      for (const flow of flows.keys()) flow.isSilent = true;
    },
    async [Symbol.asyncDispose](): Promise<void> {
      listener.close();
      await accepting;
      for (const { sockets } of flows.keys()) end(sockets);
      await Promise.all(flows.values());
    },
  };
}
