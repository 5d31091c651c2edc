/** The other end of the page of checks: a worker of any kind, or a frame. */

import { expose, frame, transfer } from "../../../bus/web.ts";

const query = new URLSearchParams(location.search);
const id = Math.random();
const tagOf = (value) => value[Symbol.toStringTag];

const api = {
  id: () => id,
  echo: (value) => value,
  back: (value) => transfer(value),
  last: (bytes) => [bytes.length, bytes.at(-1)],
  never: () => new Promise(() => {}),
  bump: (cells) => void Atomics.add(cells, 0, 1),
  serve: (port) => void expose(port, api),
  leave: (url) => void location.replace(url),

  *frames(count) {
    for (let index = 0; index < count; index++) {
      yield transfer(new Uint8Array(1 << 20).fill(index));
    }
  },

  /** It never yields to its event loop, and goes on only once the page has heard of each step. */
  work(progress) {
    for (let step = 1; step <= 5; step++) {
      for (const end = Date.now() + 10; Date.now() < end;);
      progress(step);
      const request = new XMLHttpRequest();
      request.open("GET", `/await?${step}`, false);
      request.send();
    }
  },

  paint(canvas, image) {
    const context = canvas.getContext("2d");
    if (tagOf(image) === "ImageData") context.putImageData(image, 0, 0);
    else context.drawImage(image, 0, 0);
    return transfer({
      data: context.getImageData(0, 0, 1, 1),
      bitmap: canvas.transferToImageBitmap(),
    });
  },
};

const scope = self.constructor.name;
if (scope === "DedicatedWorkerGlobalScope") {
  expose(self, api);
} else if (scope === "SharedWorkerGlobalScope") {
  self.onconnect = ({ ports }) => expose(ports[0], api);
} else if (scope === "ServiceWorkerGlobalScope") {
  self.onmessage = ({ ports }) => expose(ports[0], api);
} else {
  const start = () => expose(frame(parent, { origin: query.get("parent") }), api);
  setTimeout(() => start().then(() => parent.postMessage("started", "*")), query.get("delay"));
  addEventListener("message", ({ data }) => data === "ping" && parent.postMessage("pong", "*"));
}
