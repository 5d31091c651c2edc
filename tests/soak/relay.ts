/** A TCP relay to a Unix socket that splits, delays, stalls and cuts at random. */

const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export function startRelay(path: string, random: (bound: number) => number) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const faults = { splits: 0, delays: 0, stalls: 0, cuts: 0 };
  const pairs = new Set<Promise<unknown>>();
  let isCalm = false;

  async function pump(from: Deno.Conn, to: Deno.Conn): Promise<void> {
    const buffer = new Uint8Array(16_384);
    for (let size; (size = await from.read(buffer)) !== null;) {
      for (let at = 0; at < size;) {
        const roll = isCalm ? Infinity : random(4000);
        const end = roll < 1200 ? at + 1 + random(size - at) : size;
        if (end < size) faults.splits++;
        at += await to.write(buffer.subarray(at, end));
        if (roll < 2) return void faults.cuts++;
        if (roll < 4) await pause((faults.stalls++, 400));
        else if (roll < 60) await pause((faults.delays++, 1 + random(3)));
      }
    }
  }

  async function relay(client: Deno.TcpConn): Promise<void> {
    using _client = client;
    client.setNoDelay(true);
    using server = await Deno.connect({ transport: "unix", path });
    const pumps = [pump(client, server), pump(server, client)];
    const ended = Promise.allSettled(pumps);
    pairs.add(ended);
    ended.then(() => pairs.delete(ended));
    await Promise.race(pumps);
  }

  (async () => {
    for await (const client of listener) relay(client).catch(() => {});
  })();
  return {
    address: `tcp://127.0.0.1:${listener.addr.port}`,
    faults,
    calm: () => void (isCalm = true),
    async close() {
      listener.close();
      await Promise.all(pairs);
    },
  };
}
