/** The codecs of the benchmark, each set up as its own documents advise for speed. */

export interface Codec {
  pack(value: unknown): Uint8Array;
  /** Gives views of a shared buffer, where `pack` does not do so already. */
  packPooled?(value: unknown): Uint8Array;
  unpack(bytes: Uint8Array): unknown;
}

/** Today's codec, or a release's. The first release ignores `pooled`. */
export async function loadPackbus(
  module: Promise<typeof import("../../codec/mod.ts")>,
): Promise<Codec> {
  const { pack, unpack } = await module;
  const options = { pooled: true };
  return { pack, packPooled: (value) => pack(value, options), unpack };
}

/** The limit of packing: it visits every key and value, reads no character, and writes nothing. */
export function walk(value: unknown): number {
  if (typeof value === "string") return value.length;
  if (typeof value !== "object" || value === null) return 1;
  let size = 0;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) size += walk(value[index]);
  } else {
    for (const key in value) size += key.length + walk((value as Record<string, unknown>)[key]);
  }
  return size;
}

/** Each loads only when it is asked for, so that a first call can be timed alone. */
export const CONTENDERS: Record<string, () => Promise<Codec>> = {
  "packbus": () => loadPackbus(import("../../codec/mod.ts")),
  "msgpackr": async () => {
    const { isNativeAccelerationEnabled, Packr } = await import("msgpackr");
    if (!isNativeAccelerationEnabled && !("document" in globalThis)) {
      throw new Error("msgpackr's native addon did not load");
    }
    const packr = new Packr({ useRecords: false });
    return { pack: (value) => packr.pack(value), unpack: (bytes) => packr.unpack(bytes) };
  },
  "json-pack": async () => {
    const loaded = await import("@jsonjoy.com/json-pack/lib/msgpack/index.js");
    const { MsgPackEncoderFast, MsgPackDecoderFast } = loaded.default;
    const [encoder, decoder] = [new MsgPackEncoderFast(), new MsgPackDecoderFast()];
    return { pack: (value) => encoder.encode(value), unpack: (bytes) => decoder.decode(bytes) };
  },
  "@msgpack/msgpack": async () => {
    const { Decoder, Encoder } = await import("@msgpack/msgpack");
    const [encoder, decoder] = [new Encoder(), new Decoder()];
    return { pack: (value) => encoder.encode(value), unpack: (bytes) => decoder.decode(bytes) };
  },
  "JSON": () => {
    const [toUtf8, fromUtf8] = [new TextEncoder(), new TextDecoder()];
    return Promise.resolve({
      pack: (value) => toUtf8.encode(JSON.stringify(value)),
      unpack: (bytes) => JSON.parse(fromUtf8.decode(bytes)),
    });
  },
};
