/** Transfer, shared memory, progress and bodies between real threads, off Deno. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { isMainThread, MessageChannel, parentPort, Worker } from "node:worker_threads";
import { connectionOf, expose, transfer, wrap } from "@packbus/packbus/bus";

const served = {
  echo: (value) => value,
  back: (value) => transfer(value),
  size: (bytes) => bytes.byteLength,
  serve: async (port) => void await expose(port, served),
  /** It never yields, and goes on only once the caller has heard of each step. */
  work(heard, progress) {
    return [1, 2, 3, 4, 5].map((step) => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      progress(step);
      return Atomics.wait(heard, 0, step - 1, 60_000) !== "timed-out";
    });
  },
};

async function check() {
  const worker = new Worker(new URL(import.meta.url));
  const api = await wrap(worker);
  const image = new Uint8Array(96e6);
  assert.deepEqual([await api.size(transfer(image)), image.length], [96e6, 0]);
  await assert.rejects(api.size(transfer(image)), /detached/);
  const four = [1, 2, 3, 4].map(() => api.size(transfer(new ArrayBuffer(32e6))));
  assert.deepEqual(await Promise.all(four), [32e6, 32e6, 32e6, 32e6]);

  const buffers =
    () => [Buffer.from("pooled"), Buffer.alloc(1e5, 1), new Float32Array(1e5).fill(2)];
  assert.deepEqual(await api.back(transfer(buffers())), buffers());
  assert.deepEqual(await api.echo(buffers()), buffers());

  const heard = new Int32Array(new SharedArrayBuffer(4));
  const progress = (step) => Atomics.store(heard, 0, step) && Atomics.notify(heard, 0);
  assert.deepEqual(await api.work(heard, progress), [true, true, true, true, true]);

  const { port1, port2 } = new MessageChannel();
  await assert.rejects(api.serve(port2), /transfer\(\)/);
  await api.serve(transfer(port2));
  const second = await wrap(port1);
  const key = await crypto.subtle.generateKey({ name: "AES-GCM", length: 128 }, false, ["encrypt"]);
  assert.equal((await second.echo(key)).algorithm.name, "AES-GCM");

  const [file, blob, request, response, headers] = await api.echo([
    new File(["file"], "a.txt", { lastModified: 5 }),
    new Blob([new Uint8Array(1e6)]),
    new Request("https://a.test/", { method: "POST", body: "up" }),
    new Response("down", { status: 201 }),
    new Headers({ a: "b" }),
  ]);
  assert(file instanceof File && blob instanceof Blob && !(blob instanceof File));
  assert.deepEqual(
    [file.name, file.lastModified, await file.text(), blob.size, headers.get("a")],
    ["a.txt", 5, "file", 1e6, "b"],
  );
  assert.deepEqual([await request.text(), await response.text(), response.status], [
    "up",
    "down",
    201,
  ]);

  await Promise.all([second, api].map((each) => connectionOf(each).close()));
  await worker.terminate();
  console.log("checked");
}

await (isMainThread ? check() : expose(parentPort, served));
