/**
 * A chat for browsers, on Node. In a copy of this folder, with packbus installed:
 *
 *     npm install ws react react-dom esbuild
 *     node server.mjs [PORT]
 *
 * Open it in two tabs, and log in with any name and the password "sesame". Close one tab, and the
 * other hears of it. Restart the server, and the page logs in again.
 */

import { createServer } from "node:http";
import process from "node:process";
import { Controller, expose, onRelease, release } from "@packbus/packbus/bus";
import { buildSync } from "esbuild";
import { WebSocketServer } from "ws";

/** The listener of each session. */
const room = new Map();

function announce(text) {
  for (const listener of room.values()) listener({ text, at: new Date() });
}

/** Only `login` gives one out, so whoever can call its methods has logged in. */
class Session extends Controller {
  #name;

  constructor(name, listener) {
    super();
    this.#name = name;
    room.set(this, listener);
    announce(`${name} is here`);
  }

  say(text) {
    announce(`${this.#name}: ${text}`);
  }

  [Symbol.dispose]() {
    release(room.get(this));
    room.delete(this);
    announce(`${this.#name} has left`);
  }
}

const api = {
  login(name, password, listener) {
    if (password !== "sesame") throw new Error("Wrong password");
    if (typeof listener !== "function") throw new TypeError("Give a listener");
    // The session is disposed of when the page releases it, closes, or stops answering heartbeats.
    return onRelease(new Session(name, listener));
  },
};

const [script] = buildSync({
  entryPoints: [`${import.meta.dirname}/page.jsx`],
  bundle: true,
  format: "esm",
  jsx: "automatic",
  write: false,
}).outputFiles;
const html = '<!DOCTYPE html><main></main><script type="module" src="/page.js"></script>';

const http = createServer(({ url }, response) => {
  const [type, body] = url === "/page.js" ? ["javascript", script.text] : ["html", html];
  response.writeHead(200, { "content-type": `text/${type}; charset=utf-8` }).end(body);
});
await expose(new WebSocketServer({ server: http, path: "/bus" }), api);
http.listen(Number(process.argv[2] ?? 8000), "127.0.0.1", () => {
  console.log(`Open http://127.0.0.1:${http.address().port}/`);
});
