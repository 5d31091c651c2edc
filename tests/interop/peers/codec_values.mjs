/** Checks what differs between runtimes: their ways with text, and their own objects. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import process from "node:process";
import { runInNewContext } from "node:vm";
import { pack, Packer, unpack } from "@packbus/packbus/codec";

const lengths = [...Array(100).keys(), 255, 256, 1024, 1025, 1365, 1366, 4096, 4097, 70_000];
function checkText(char) {
  const texts = lengths.flatMap((length) => [char.repeat(length), "a".repeat(length) + char]);
  assert.deepEqual(unpack(pack(texts)), texts.map((text) => text.toWellFormed()));
  for (const text of texts) {
    const utf8 = Buffer.from(text.toWellFormed());
    assert(utf8.equals(pack(text).subarray(pack(text).length - utf8.length)));
    for (const fault of ["c0af", "eda080", "f4908080", "e2"]) {
      const bad = Buffer.concat([utf8, Buffer.from(fault, "hex")]);
      const bytes = new Packer({ compatibility: true }).write(bad).take();
      assert.throws(() => unpack(bytes), { code: "invalid-utf8" });
    }
  }
}

const chars = ["a", "é", "я", "語", "😀", "\ud83d", "\ufeff", "\ufffd", "\x1f"];
// The runtime decodes a process's first strings, and our own routines the later ones.
for (const skipped of [0, 50_000]) {
  unpack(pack(new Array(skipped).fill({ warm: "" })));
  chars.forEach(checkText);
  const text = "я".repeat(5000), packed = pack(text);
  const shared = new Uint8Array(new SharedArrayBuffer(packed.length));
  shared.set(packed);
  assert.equal(unpack(shared), text);
}

assert.deepEqual(unpack(pack(process.env)), { ...process.env });
const foreign = runInNewContext("[new Date(5), new Map([[1, 2]]), Uint8Array.of(3), { a: [4] }]");
const ours = [new Date(5), new Map([[1, 2]]), Uint8Array.of(3), { a: [4] }];
assert.deepEqual(unpack(runInNewContext("Uint8Array").from(pack(foreign))), ours);
console.log("ok");
