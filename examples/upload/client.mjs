/** Uploads a file of any size: `node client.mjs FILE [ADDRESS]`, or `deno run -A ...` */

import { createReadStream } from "node:fs";
import { basename } from "node:path";
import process from "node:process";
import { release, wrap } from "@packbus/packbus/bus";

const [path, address = "tcp://127.0.0.1:7070"] = process.argv.slice(2);

const store = await wrap(address);
try {
  // A browser would give `file.stream()` here.
  const { size, sha256 } = await store.upload(basename(path), createReadStream(path));
  console.log(`Stored ${size} bytes with SHA-256 ${sha256}`);
} finally {
  release(store);
}
