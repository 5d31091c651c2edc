/** What an end uses of Node's modules, for a page or its workers. */

export default { argv: [] };

export class AsyncLocalStorage {
  run = (_store, action) => action();
  getStore() {}
  enterWith() {}
}

export const Buffer = {
  compare: (a, b) => a.length === b.length && a.every((byte, at) => byte === b[at]) ? 0 : 1,
};

/** An end freezes by polling a file, and here each poll blocks by itself. */
globalThis.SharedArrayBuffer ??= ArrayBuffer;
Atomics.wait = () => {};

function ask(method, path) {
  const request = new XMLHttpRequest();
  request.open(method, `/file?${path}`, false);
  request.send();
  return request.responseText === "true";
}

/** A service worker cannot block on a request, so it freezes for as long as its address says. */
const freezeMs = Number(new URLSearchParams(location.search).get("freeze"));
let thawsAt = 0;

export function writeFileSync(path) {
  thawsAt = Date.now() + freezeMs;
  if (freezeMs) fetch(`/file?${path}`, { method: "PUT" });
  else ask("PUT", path);
}

export function existsSync(path) {
  while (Date.now() < thawsAt);
  return !freezeMs && ask("GET", path);
}

/** In place of descriptors: the intervals that are running, and the window's listeners. */
const open = new Set();
export const readdirSync = () => [...open];

function watch(name, note) {
  const original = globalThis[name].bind(globalThis);
  globalThis[name] = (...args) => {
    const result = original(...args);
    note(result, ...args);
    return result;
  };
}

watch("setInterval", (id) => open.add(id));
watch("clearInterval", (_, id) => open.delete(id));
watch("addEventListener", (_, _type, listener) => open.add(listener));
watch("removeEventListener", (_, _type, listener) => open.delete(listener));
