/** What users packed with a release, or with its command line, opens whole today. */

import { assertEquals } from "@std/assert";
import * as today from "../../codec/mod.ts";
import { values } from "../support/arbitraries.ts";
import { fc } from "../support/fast_check.ts";
import { repoPath, run } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { bothWays, eachRelease, type Packbus, plainValues, releasePath } from "./release.ts";

const test = await testsWith("release");

test(
  "any value reads as it did, and packs to the same bytes",
  eachRelease(({ codec: release }) => {
    fc.assert(fc.property(values, (value) => {
      const bytes = today.pack(value);
      // Through bytes, so that an Ext is one of the release's own.
      const theirs = release.unpack(bytes);
      assertEquals(today.unpack(release.pack(theirs)), value);
      for (const options of [{}, { sortKeys: true }, { compatibility: true }]) {
        assertEquals(today.pack(value, options), release.pack(theirs, options));
      }
    }));
  }),
);

test(
  "what was converted is still converted, to the same bytes",
  eachRelease(({ codec: release }) => {
    const packed = ({ pack, Float32, Float64, Timestamp }: Packbus["codec"]) =>
      [
        [undefined, { gone: undefined }, 1n, "\ud800", new Map([["a", 1]]), new ArrayBuffer(2)],
        [new Float32(1), new Float64(1), new Timestamp(2 ** 34, 1), { toMsgpack: () => 1 }],
        // Enough of one shape for it to be compiled.
        Array.from({ length: 3000 }, (_, id) => ({ id, name: `é${id}`, ratio: id / 7 })),
      ].map((value) => pack(value));
    assertEquals(packed(today), packed(release));
  }),
);

test(
  "a file of values, with registered types, reads in pieces",
  bothWays(({ codec: writing }, { codec: reading }) => {
    const factory = ({ Factory }: Packbus["codec"]) =>
      new Factory().registerType({
        type: 1,
        class: URL,
        pack: (url) => new TextEncoder().encode(url.href),
        unpack: (data) => new URL(new TextDecoder().decode(data)),
      }).registerType({
        type: 2,
        class: Set,
        recursive: true,
        pack: (set, packer) => packer.write([...set]),
        unpack: (unpacker) => new Set(unpacker.read() as unknown[]),
      });
    const registered = [new URL("file:///a"), new Set([1, new Set(["b"])])];
    const packer = factory(writing).packer();
    for (const value of [...plainValues(writing), ...registered]) packer.write(value);
    const unpacker = factory(reading).unpacker();
    const read = [...packer.toBytes()].flatMap((byte) => [...unpacker.feed(Uint8Array.of(byte))]);
    assertEquals(read, [...plainValues(reading), ...registered]);
  }),
);

const JSON_LINES = `{"id":9007199254740993,"ratio":1.0,"zero":-0.0,"2":"b","1":"\\u001b"}
{"$bin":"00ff"}
{"$str":"c0af"}
{"$timestamp":"2026-01-31T12:00:00.000000001Z"}
{"$ext":[5,"07"]}
[{"$float32":1.5},{"$float64":"NaN"},{"$float32":"-Infinity"}]
{"$map":[[1,"a"],[1,"b"]]}
{"$map":[["$bin","not a tag"]]}
[{"$symbol":"a"},{"$set":[1]},{"$undefined":true},{"$bigint":"1"}]
`;

test(
  "the command line's JSON and its tags mean what they did",
  eachRelease(async (_, version) => {
    const scripts = [await releasePath(version, "cli.ts"), repoPath("cli.ts")];
    /** What both versions print, which must be the same. */
    const both = async (args: string[], input: string | Uint8Array) => {
      const [theirs, ours] = await Promise.all(
        scripts.map((script) => run([Deno.execPath(), "run", "-q", script, ...args], { input })),
      );
      assertEquals([theirs!.code, theirs!.stderr], [0, ""]);
      assertEquals(ours, theirs);
      return ours!;
    };
    const { bytes } = await both(["pack"], JSON_LINES);
    assertEquals((await both(["unpack"], bytes)).stdout, JSON_LINES);
    await both(["unpack", "--annotate"], bytes);
    await both(["pack", "--plain"], JSON_LINES);
  }),
);
