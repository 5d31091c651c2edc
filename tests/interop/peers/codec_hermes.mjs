/** The codec in the place of a React Native app. It ends by printing some records, packed and as JSON. */

import "./codec_hermes_setup.mjs";
import {
  Ext,
  Factory,
  pack,
  PackError,
  PackStream,
  unpack,
  Unpacker,
} from "@packbus/packbus/codec";

function check(what, isTrue) {
  if (!isTrue) throw new Error(`Wrong on Hermes: ${what}`);
}

function thrownBy(run) {
  try {
    run();
  } catch (error) {
    return error;
  }
}

const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

// Enough of them for their shape to be compiled.
const records = Array.from({ length: 12_000 }, (_, id) => ({
  id,
  name: `customer number ${id} ${["é", "я語😀", "x".repeat(id % 300)][id % 3]}`,
  ключ: id / 8,
  tags: [id % 2 === 0, null, -id],
  large: 2 ** 40 + id,
}));
const bytes = pack(records);
check("records", isSame(unpack(bytes), records));

const unpacker = new Unpacker().feed(bytes.subarray(0, 1001));
check("pieces", isSame(unpacker.feed(bytes.subarray(1001)).read(), records));

const dictionary = Object.fromEntries(records.slice(0, 300).map(({ name, id }) => [name, id]));
check("a dictionary", isSame(unpack(pack(dictionary, { pooled: true })), dictionary));

const [date, big, bin, map, ext] = unpack(pack(
  [
    new Date(-1),
    BigInt("18446744073709551615"),
    Uint8Array.of(1),
    new Map([[1, "\ud800"]]),
    new Ext(9, Uint8Array.of(2)),
  ],
));
check(
  "other values",
  isSame([+date, `${big}`, [...bin], [...map], ext.type], [-1, "18446744073709551615", [1], [[
    1,
    "\ufffd",
  ]], 9]),
);

const factory = new Factory().registerType({
  type: 1,
  class: Set,
  recursive: true,
  pack: (set, packer) => packer.write([...set]),
  unpack: (reader) => new Set(reader.read()),
});
check("an extension", factory.unpack(factory.pack(new Set([7]))).has(7));

const refusal = thrownBy(() => pack({ list: [Symbol()] }));
check("a refusal", refusal instanceof PackError && refusal.path === ".list[0]");
const colliding = Object.fromEntries([["\ud800", 1], ["\ud801", 2]]);
check("keys that collide", thrownBy(() => pack(colliding)) instanceof PackError);
check("invalid UTF-8", thrownBy(() => unpack(Uint8Array.of(0xa1, 0xff))).code === "invalid-utf8");
check("PackStream", /no TransformStream/.test(thrownBy(() => new PackStream()).message));
check("the globals", typeof TransformStream === "undefined");

globalThis.print(
  Array.from(pack(records.slice(-300)), (byte) => (256 + byte).toString(16).slice(1)).join(""),
);
globalThis.print(JSON.stringify(records.slice(-300)));
