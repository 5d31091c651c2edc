/** The page of checks. It reports each outcome to its server, and makes garbage all the while. */

import { connectionOf, expose, frame, transfer, wrap } from "../../../bus/web.ts";

const OTHER = new URLSearchParams(location.search).get("other");
const PATIENCE_MS = 120_000;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const filled = (size) => new Uint8Array(size).fill(7);

function same(actual, expected) {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`Got ${got} in place of ${wanted}`);
}

async function fails(promise, pattern) {
  const outcome = await promise.then(
    () => "no error",
    (error) => `${error.name}: ${error.message}`,
  );
  if (!pattern.test(outcome)) throw new Error(`Got ${outcome} in place of ${pattern}`);
}

/** Only Chromium lets a page ask for a collection. */
let garbage;
function makeGarbage() {
  garbage = [new ArrayBuffer(8 << 20), Array.from({ length: 50_000 }, (_, index) => ({ index }))];
  globalThis.gc?.({ type: "major", execution: "async" });
  return garbage;
}

/** Makes garbage until something that was dropped before has been collected. */
async function collect() {
  let isCollected = false;
  const registry = new FinalizationRegistry(() => isCollected = true);
  registry.register({}, 0);
  while (!isCollected) await pause(10).then(makeGarbage);
  registry.unregister(registry);
}

/** What to undo when the check at hand ends. */
const cleanUps = [];

async function connected(target, options) {
  const api = await wrap(target, options);
  cleanUps.push(() => connectionOf(api).close({ timeout: 0 }));
  return api;
}

const toServer = () => connected(`ws://${location.host}/bus`, { heartbeat: false });

function toWorker() {
  const worker = new Worker("/peer.js");
  cleanUps.push(() => worker.terminate());
  return connected(worker);
}

function addFrame(origin, query = "") {
  const iframe = document.createElement("iframe");
  iframe.src = `${origin}/peer?parent=${location.origin}${query}`;
  cleanUps.push(() => iframe.remove());
  return iframe;
}

const show = (iframe) => document.body.appendChild(iframe).contentWindow;
const toFrame = (window, origin, options) =>
  connected(frame(window, { origin }), { connectTimeout: Infinity, ...options });

function heard(wanted, window) {
  return new Promise((resolve) =>
    addEventListener(
      "message",
      ({ data, source }) => data === wanted && source === window && resolve(),
    )
  );
}

/** What every kind of thread and frame can do. */
async function converse(api) {
  const bytes = filled(100_000);
  same(await api.last(await api.back(transfer(bytes))), [100_000, 7]);
  same(bytes.length, 0);
  same(await (await api.echo((n) => n + 1))(1), 2);
  const firsts = [];
  for await (const bytes of api.frames(3)) firsts.push(bytes[0]);
  same(firsts, [0, 1, 2]);
  await bodies(api);
}

async function bodies(api) {
  const file = await api.echo(new File([filled(300_000)], "a.bin", { type: "x/y" }));
  same([file instanceof File, file.name, file.type], [true, "a.bin", "x/y"]);
  same((await file.arrayBuffer()).byteLength, 300_000);
  const request = await api.echo(new Request("/a", { method: "PUT", body: "up" }));
  same([request.method, await request.text()], ["PUT", "up"]);
  const response = await api.echo(new Response("down", { status: 201, headers: { a: "b" } }));
  same([response.status, response.headers.get("a"), await response.text()], [201, "b", "down"]);
}

const CHECKS = {
  async "a download is whole, though garbage is collected meanwhile"() {
    const api = await toServer();
    const whole = new Response(await api.bytes(100, 65_536)).arrayBuffer();
    const reader = (await api.bytes(100, 65_536)).getReader();
    let size = 0;
    for (let step, count = 0; !(step = await reader.read()).done; count++) {
      size += step.value.length;
      if (count % 40 === 0) await collect();
    }
    same([(await whole).byteLength, size], [6_553_600, 6_553_600]);
    const garbage = setInterval(makeGarbage, 1);
    cleanUps.push(() => clearInterval(garbage));
    same((await new Response(await api.bytes(100, 65_536)).arrayBuffer()).byteLength, 6_553_600);
  },

  async "a stream that is dropped is given up, and one that is cut fails"() {
    const api = await toServer();
    const connection = connectionOf(api);
    await Promise.all(Array.from({ length: 20 }, () => api.bytes(1e6, 10).then(() => {})));
    // An engine may keep a few that its stack seems to point at.
    while (connection.tables.imports > 10) await collect();
    const reader = (await api.bytes(1e6, 10)).getReader();
    await connection.close();
    const readAll = async () => {
      while (!(await reader.read()).done);
    };
    await fails(readAll(), /^StreamClosedError/);
  },

  async "bodies cross a WebSocket, where a marked buffer is copied and a port refused"() {
    const api = await toServer();
    await bodies(api);
    const response = await api.fetch(new Request("/", { method: "POST", body: "text" }));
    same(await response.text(), "POST text");
    const bytes = filled(10);
    same([(await api.echo(transfer(bytes))).length, bytes.length], [10, 10]);
    await fails(api.echo(transfer(new MessageChannel().port1)), /only to a thread or a frame/);
  },

  "a worker takes buffers, functions, loops and bodies": () => toWorker().then(converse),

  async "a busy worker's progress comes as it happens"() {
    const api = await toWorker();
    await api.work((step) => void fetch(`/heard?${step}`));
  },

  async "96 MB, and four of 32 MB at once, arrive when transferred"() {
    const api = await toWorker();
    await fails(api.last(new Uint8Array(96e6)), /^LimitError/);
    const sizes = [96e6, 32e6, 32e6, 32e6, 32e6];
    const lasts = await Promise.all(sizes.map((size) => api.last(transfer(new Uint8Array(size)))));
    same(lasts, sizes.map((size) => [size, 0]));
  },

  async "shared memory is shared with a worker"() {
    const cells = new Int32Array(new SharedArrayBuffer(4));
    await (await toWorker()).bump(cells);
    same(cells[0], 1);
  },

  async "images, canvases and ports arrive, by transfer where the platform demands it"() {
    const api = await toWorker();
    const red = () => new ImageData(new Uint8ClampedArray([255, 0, 0, 255]), 1, 1);
    const [data, bitmap] = [red(), await createImageBitmap(red())];
    const [movedData, movedBitmap] = [red(), await createImageBitmap(red())];
    for (const image of [data, bitmap, transfer(movedData), transfer(movedBitmap)]) {
      const painted = await api.paint(transfer(new OffscreenCanvas(1, 1)), image);
      same([...painted.data.data, painted.bitmap.width], [255, 0, 0, 255, 1]);
    }
    same([data.data.length, bitmap.width, movedBitmap.width], [4, 1, 0]);
    const shown = document.createElement("canvas").transferControlToOffscreen();
    await fails(api.paint(shown, data), /^PackError.*transfer\(\)/);
    same((await api.paint(transfer(shown), data)).bitmap.width, 300);
    const { port1, port2 } = new MessageChannel();
    await api.serve(transfer(port2));
    same(await (await connected(port1)).id(), await api.id());
  },

  async "a SharedWorker serves each of its ports"() {
    const first = await connected(new SharedWorker("/peer.js"));
    const second = await connected(new SharedWorker("/peer.js").port);
    same(await first.id(), await second.id());
    await converse(first);
  },

  async "a service worker serves a port"() {
    const registration = await navigator.serviceWorker.register("/peer.js", { scope: "/none/" });
    while (!registration.active) await pause(20);
    await fails(wrap(registration.active), /^AddressError.*MessagePort/);
    const { port1, port2 } = new MessageChannel();
    registration.active.postMessage("connect", [port2]);
    await converse(await connected(port1));
  },

  async "a frame is called, whichever side starts first"() {
    for (const origin of [location.origin, OTHER]) {
      await converse(await toFrame(show(addFrame(origin, "&delay=200")), origin));
      const window = show(addFrame(origin));
      await heard("started", window);
      await fails(wrap(window), /^AddressError.*frame\(/);
      await fails(expose(window, {}), /^AddressError.*frame\(/);
      same(await (await toFrame(window, origin)).echo(1), 1);
    }
  },

  async "a sandboxed frame is called by the origin null"() {
    const iframe = addFrame(location.origin);
    iframe.sandbox = "allow-scripts";
    same(await (await toFrame(show(iframe), "null")).echo(1), 1);
  },

  async "another origin or window is ignored, and other messages go on"() {
    const [first, second] = [show(addFrame(OTHER)), show(addFrame(OTHER))];
    const blank = show(Object.assign(addFrame(OTHER), { src: `${OTHER}/blank` }));
    // Both say that they listen while these two wait.
    const aborter = new AbortController();
    const { signal } = aborter;
    const unmet = [toFrame(first, location.origin, { signal }), toFrame(blank, OTHER, { signal })];
    const apis = await Promise.all([toFrame(first, OTHER), toFrame(second, OTHER)]);
    aborter.abort();
    await Promise.all(unmet.map((attempt) => fails(attempt, /^AbortError/)));
    same(await apis[0].id() === await apis[1].id(), false);

    const seen = [];
    addEventListener("message", ({ data }) => data.packbus && seen.push(data.packbus), {
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    for (const junk of [null, 5, new Uint8Array(3), { packbus: 1 }]) first.postMessage(junk, "*");
    first.postMessage("ping", "*");
    await heard("pong", first);
    same([await apis[0].echo(1), seen.filter((word) => word !== "listening")], [1, []]);
  },

  async "calls reject when a frame reloads, leaves or is removed, and reconnect finds the new page"() {
    for (const origin of [location.origin, OTHER]) {
      const iframe = addFrame(origin);
      const api = await toFrame(show(iframe), origin, { reconnect: true });
      const ends = async (action) => {
        const running = api.never();
        await api.id();
        action();
        await fails(running, /^StreamClosedError/);
      };
      const before = await api.id();
      await ends(() => iframe.src += "&again");
      same(await api.id() === before, false);
      await ends(() => api.leave("/blank").catch(() => {}));
      iframe.src += "&back";
      await ends(() => iframe.remove());
      await connectionOf(api).closed;
    }
  },
};

async function run() {
  const garbage = setInterval(makeGarbage, 250);
  for (const [name, check] of Object.entries(CHECKS)) {
    const late = pause(PATIENCE_MS).then(() => Promise.reject(new Error("It never finished")));
    const failure = await Promise.race([check(), late])
      .then(() => "", (error) => `${error}\n${error?.stack}`);
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
    await fetch("/outcome", { method: "POST", body: JSON.stringify([name, failure]) });
  }
  clearInterval(garbage);
  await fetch("/done");
}

run();
