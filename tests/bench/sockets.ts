/** Plain sockets, and a fair transport on them for the libraries that bring none. */

import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";

const hostname = "127.0.0.1";

export function acceptAll(handle: (socket: Deno.TcpConn) => unknown): number {
  const listener = Deno.listen({ hostname, port: 0 });
  (async () => {
    for await (const socket of listener) {
      socket.setNoDelay(true);
      Promise.resolve(handle(socket)).catch(() => {});
    }
  })();
  return listener.addr.port;
}

export async function dialSocket(port: number): Promise<Deno.TcpConn> {
  const socket = await Deno.connect({ hostname, port });
  socket.setNoDelay(true);
  return socket;
}

export async function writeAll(socket: Deno.TcpConn, bytes: Uint8Array): Promise<void> {
  let done = await socket.write(bytes);
  while (done < bytes.length) done += await socket.write(bytes.subarray(done));
}

/** The fair transport: length-prefixed, writes batched in a reused buffer, reads into another. */
export function framed(
  socket: Deno.TcpConn,
  onFrame: (frame: Buffer) => void,
): (frame: Uint8Array | string) => void {
  let [output, spare] = [Buffer.alloc(1 << 22), Buffer.alloc(1 << 22)];
  let size = 0, writing = false;
  const flush = async () => {
    while (size > 0) {
      const batch = output.subarray(0, size);
      [output, spare, size] = [spare, output, 0];
      await writeAll(socket, batch);
    }
    writing = false;
  };
  (async () => {
    const input = Buffer.alloc(1 << 23);
    for (let end = 0, read; (read = await socket.read(input.subarray(end))) !== null;) {
      let at = 0;
      for (end += read; at + 4 <= end;) {
        const next = at + 4 + input.readUInt32BE(at);
        if (next > end) break;
        onFrame(input.subarray(at + 4, at = next));
      }
      if (at > 0) input.copyWithin(0, at, end);
      end -= at;
    }
  })().catch(() => {});
  return (frame) => {
    const most = size + 4 + frame.length * (typeof frame === "string" ? 3 : 1);
    if (most > output.length) output = Buffer.from(concat([output, new Uint8Array(most)]).buffer);
    let length = frame.length;
    if (typeof frame === "string") length = output.write(frame, size + 4);
    else output.set(frame, size + 4);
    size = output.writeUInt32BE(length, size) + length;
    if (!writing) queueMicrotask(() => void flush().catch(() => {}));
    writing = true;
  };
}

export function capnTransport(socket: Deno.TcpConn) {
  const inbox: string[] = [];
  let next = 0;
  let wake: ((message: string) => void) | undefined;
  const send = framed(socket, (frame) => {
    if (wake) wake(frame.toString());
    else inbox.push(frame.toString());
    wake = undefined;
  });
  const receive = () => {
    if (next < inbox.length) return Promise.resolve(inbox[next++]!);
    inbox.length = next = 0;
    return new Promise<string>((resolve) => wake = resolve);
  };
  return { send, receive };
}
