/** Stores the files that clients upload: `node server.mjs FOLDER [ADDRESS]`, or `deno run -A ...` */

import { createHash, randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import { ArgumentError, expose } from "@packbus/packbus/bus";

const [folder, address = "tcp://127.0.0.1:7070"] = process.argv.slice(2);
const MAX_BYTES = 10e9;

class Store {
  /** `content` is a ReadableStream. The client reads its file only as fast as our disk writes. */
  async upload(name, content) {
    if (!/^\w[\w. -]*$/.test(name)) throw new ArgumentError(`Cannot store a file named ${name}`);
    const draft = join(folder, `.${randomUUID()}`);
    const hash = createHash("sha256");
    let size = 0;
    async function* checked() {
      for await (const chunk of content) {
        if ((size += chunk.length) > MAX_BYTES) throw new RangeError("The file is too large");
        hash.update(chunk);
        yield chunk;
      }
    }
    try {
      // A client that fails or is lost is an error here, so half a file never gets its name.
      await pipeline(checked, createWriteStream(draft));
      await rename(draft, join(folder, name));
    } finally {
      await rm(draft, { force: true });
    }
    return { size, sha256: hash.digest("hex") };
  }
}

const server = await expose(address, new Store());
console.log(server.address);
