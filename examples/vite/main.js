/**
 * A page that blurs its picture in a worker, with progress and a cancel button. Copy this folder
 * into a project that has `vite` and packbus, and run `npx vite`.
 */

import { transfer, withOptions, wrap } from "@packbus/packbus/web";

const connecting = wrap(new Worker(new URL("./worker.js", import.meta.url), { type: "module" }));

const [form] = document.forms;
const { radius, start, cancel } = form.elements;
const progress = document.querySelector("progress");
const status = document.querySelector("[role=status]");
const canvas = document.querySelector("canvas");
const context = canvas.getContext("2d", { willReadFrequently: true });

for (let index = 0; index < 72; index++) {
  context.fillStyle = `hsl(${index * 47} 70% 55%)`;
  context.fillRect(index % 12 * 80, Math.floor(index / 12) * 80, 80, 80);
}

async function blur(signal) {
  const worker = withOptions(await connecting, { signal });
  const image = context.getImageData(0, 0, canvas.width, canvas.height);
  const onProgress = (share) => {
    if (!signal.aborted) progress.value = share;
  };
  context.putImageData(await worker.blur(transfer(image), radius.valueAsNumber, onProgress), 0, 0);
}

function show(text, isRunning) {
  status.textContent = text;
  start.disabled = isRunning;
  cancel.disabled = !isRunning;
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const aborter = new AbortController();
  cancel.onclick = () => aborter.abort();
  progress.value = 0;
  show("Working", true);
  try {
    await blur(aborter.signal);
    show("Done", false);
  } catch (error) {
    show(aborter.signal.aborted ? "Cancelled" : error.message, false);
  }
};
