/** Programs in which Express hands its request or its response to a method. */

import { Buffer } from "node:buffer";
import { once } from "node:events";
import { request } from "node:http";
import { Readable, Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import compression from "compression";
import express from "express";
import morgan from "morgan";

/** A method gets Node's stream in one process, and a web stream from another. */
const asWritable = (sink) => sink instanceof WritableStream ? sink : Writable.toWeb(sink);
const asReadable = (body) => body instanceof ReadableStream ? body : Readable.toWeb(body);

/** Serves one request with the usual middleware, and gives the status and the text of the answer. */
async function answerOf(route, body) {
  const app = express().use(morgan("tiny", { stream: { write() {} } }), compression());
  const server = app.post("/", route).listen(0, "127.0.0.1");
  await once(server, "listening");
  try {
    const headers = { "accept-encoding": "gzip" };
    const { port } = server.address();
    const sent = request({ host: "127.0.0.1", port, method: "POST", headers }).end(body);
    const [response] = await once(sent, "response");
    sent.on("error", () => {});
    const bytes = await buffer(response);
    const isZipped = response.headers["content-encoding"] === "gzip";
    return [response.statusCode, isZipped, String(isZipped ? gunzipSync(bytes) : bytes)];
  } finally {
    server.close().closeAllConnections();
  }
}

const uploads = () => ({
  async upload(body, limit) {
    let size = 0;
    for await (const chunk of asReadable(body)) {
      size += chunk.length;
      if (size > limit) throw new RangeError("too large");
    }
    return size;
  },
  refuse() {
    throw new RangeError("too large");
  },
});

const uploading = (method, limit) => (api) =>
  answerOf(async (request, response) => {
    try {
      response.send(`${await api[method](request, limit)} bytes`);
    } catch (error) {
      response.status(413).send(error.message);
    }
  }, Buffer.alloc(2_000_000));

export const HTTP = {
  "an upload": [uploads, uploading("upload", Infinity)],
  "an upload that is refused at once": [uploads, uploading("refuse")],
  "an upload that is refused on the way": [uploads, uploading("upload", 100_000)],

  "a report under compression": [
    () => ({
      async report(sink) {
        const writer = asWritable(sink).getWriter();
        for (let row = 0; row < 200; row++) await writer.write(`${row},`.repeat(500));
        await writer.close();
      },
    }),
    async (api) => {
      let reported;
      const answer = await answerOf((_request, response) => {
        reported = api.report(response.type("text/csv"));
      });
      await reported;
      return answer;
    },
  ],

  "a function from the service, in a route": [
    () => ({ greeter: () => (name) => `Hello, ${name}` }),
    async (api) => {
      const greet = await api.greeter();
      return await answerOf(async (_request, response) => response.send(await greet("Eva")));
    },
  ],
};
