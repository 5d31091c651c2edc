import {
  assert,
  assertEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import {
  type FieldType,
  Observer,
  Registry,
  Schema,
  SegmentError,
  SegmentReader,
} from "../../metrics/mod.ts";
import vector from "../fixtures/async-utilization.json" with { type: "json" };
import { recorder, until } from "../support/events.ts";
import { seeded } from "../support/random.ts";
import { toHex } from "../support/hex.ts";
import { denoScript, start, tempDir } from "../support/processes.ts";

function segmentFile(size = 80_000) {
  const dir = tempDir();
  const path = `${dir.path}/segments`;
  Deno.writeFileSync(path, new Uint8Array(size));
  return { ...dir, path };
}

/** An observer and a reader of one segment, in any of the three modes. */
async function open(
  mode: "mapped" | "file" | "shared",
  schema: Schema,
  path: string,
  offset: number,
) {
  const buffer = new SharedArrayBuffer(offset + 512);
  const [observer, reader] = mode === "shared"
    ? [Observer.over(schema, buffer, 512, offset), SegmentReader.over(schema, buffer, 512, offset)]
    : [
      await Observer.open(schema, path, 512, offset, { mode }),
      await SegmentReader.open(schema, path, 512, offset, { mode }),
    ];
  assertEquals([observer.mode, reader.mode], [mode, mode]);
  const bytes = () =>
    (mode === "shared" ? new Uint8Array(buffer) : Deno.readFileSync(path)).slice(
      offset,
      offset + schema.size,
    );
  return { observer, reader, bytes, [Symbol.dispose]: () => (observer.close(), reader.close()) };
}

for (const mode of ["mapped", "file", "shared"] as const) {
  Deno.test(`${mode}: a segment matches Ruby's byte for byte, at any offset`, async () => {
    const schema = Schema.build(
      Object.fromEntries(vector.fields.map(({ name, type }) => [name, type as FieldType])),
    );
    assertEquals(schema.fields, vector.fields.map(({ value: _, ...field }) => field) as unknown);
    using file = segmentFile();
    for (const offset of [0, 513, 4090, 65_531, 70_000]) {
      using segment = await open(mode, schema, file.path, offset);
      const registry = new Registry();
      for (const { name, value } of vector.fields) registry.set(name, value);
      registry.increment("not in the schema");
      registry.observer = segment.observer;
      assertEquals(toHex(segment.bytes()), vector.hex);
      assertEquals(
        segment.reader.values,
        Object.fromEntries(vector.fields.map(({ name, value }) => [name, value])),
      );
    }
  });

  Deno.test(`${mode}: every type holds its range, and the nearest beyond it`, async () => {
    const types = [
      "U8",
      "S8",
      ..."usUS".split("").flatMap((kind) => [16, 32, 64].map((bits) => kind + bits)),
    ];
    for (const type of [...types, "f32", "f64", "F32", "F64"] as FieldType[]) {
      using file = segmentFile();
      const bits = Number(type.slice(1));
      const signed = /s/i.test(type);
      const [min, max] = signed
        ? [-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n]
        : [0n, 2n ** BigInt(bits) - 1n];
      using segment = await open(
        mode,
        Schema.build({ pad: "U8", value: type, after: "U8" }),
        file.path,
        7 * (bits % 3),
      );
      const registry = new Registry({ onError() {} });
      registry.observer = segment.observer;
      const edges = [0, 7, 8, 15, 16, 31, 32, 33, 53, 63, 64].flatMap((power) =>
        [-1, 0, 1].map((step) => 2 ** power + step)
      );
      for (const value of [...edges, ...edges.map((edge) => -edge), 1.5, -1.5, 3]) {
        registry.set("value", value);
        segment.observer.flush();
        const whole = BigInt(Math.trunc(value));
        const held = whole < min ? min : whole > max ? max : whole;
        const expected = /f/i.test(type)
          ? (bits === 32 ? Math.fround(value) : value)
          : Number.isSafeInteger(Number(held))
          ? Number(held)
          : held;
        assertEquals(
          segment.reader.values,
          { pad: 0, value: expected, after: 0 },
          `${type} ${value}`,
        );
      }
    }
  });

  Deno.test(`${mode}: a walk in small steps is stored exactly, over every boundary`, async () => {
    const random = seeded(3);
    for (
      const type of [
        "U8",
        "S8",
        "s16",
        "S16",
        "U16",
        "u32",
        "s32",
        "S32",
        "s64",
        "U64",
        "f64",
      ] as const
    ) {
      using file = segmentFile();
      using segment = await open(mode, Schema.build({ value: type }), file.path, 0);
      const metric = Object.assign(new Registry({ onError() {} }), { observer: segment.observer })
        .metric("value");
      const bits = Math.min(Number(type.slice(1)), 52);
      const [min, max] = /[sf]/i.test(type)
        ? [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1]
        : [0, 2 ** bits - 1];
      for (
        const from of [0, min, max, 2 ** 29, 2 ** 31, 2 ** 32, -(2 ** 32)].filter((n) =>
          n >= min && n <= max
        )
      ) {
        let value = from;
        metric.set(value);
        for (let left = 40; left > 0; left--) {
          const next = Math.min(Math.max(from + random(7) - 3, min), max);
          assertEquals(metric.increment(next - value), value = next);
          segment.observer.flush();
          assertEquals(segment.reader.values, { value }, type);
        }
      }
    }
  });

  Deno.test(`${mode}: nothing is touched after close, or after a swap`, async () => {
    using file = segmentFile();
    const schema = Schema.build({ a: "u64", b: "f64", c: "U16" });
    using first = await open(mode, schema, file.path, 0);
    using second = await open(mode, schema, file.path, 512);
    const registry = new Registry();
    const bump = () => ["a", "b", "c"].forEach((name) => registry.increment(name));
    for (const { observer } of [first, second]) {
      registry.observer = observer;
      bump();
      bump();
    }
    second.observer.close();
    bump();
    second.observer.set("a", 9);
    new Registry().observer = second.observer;
    assertEquals([first.reader.values, second.reader.values], [{ a: 2, b: 2, c: 2 }, {
      a: 4,
      b: 4,
      c: 4,
    }]);
    first.observer.set("a", 9);
    first.observer.flush();
    assertEquals([first.reader.values.a, registry.values.a], [9, 5]);
    first.reader.close();
    assertThrows(() => first.reader.values, SegmentError, "after close");
  });
}

Deno.test("a value that its field cannot hold is reported once, and kept in the registry", () => {
  const table: [FieldType, number, number, string][] = [
    ["u32", -1, 0, "holds 0 instead"],
    ["u32", NaN, 5, "keeps its last value"],
    ["u32", 1.5, 1, "holds 1 instead"],
    ["f32", 1e39, 3.4028234663852886e38, "instead"],
  ];
  for (const [type, value, stored, text] of table) {
    const [schema, buffer, onError] = [
      Schema.build({ a: type }),
      new SharedArrayBuffer(8),
      recorder(),
    ];
    const registry = new Registry({ onError });
    registry.observer = Observer.over(schema, buffer);
    for (const each of [5, value, value]) registry.set("a", each);
    assertEquals([
      SegmentReader.over(schema, buffer).values.a,
      registry.values.a,
      onError.seen.length,
    ], [stored, value, 1]);
    assertStringIncludes(String(onError.seen[0]), text);
  }
});

Deno.test("what does not fit is refused before anything is mapped", async () => {
  const schema = Schema.build({ a: "u64" });
  const table: [number, number, number, string][] = [
    [0, 512, 0, "there are only 0"],
    [600, 512, 512, "ends at byte 1024"],
    [512, 4, 0, "needs 8 bytes"],
    [512, 512, -1, "not a range"],
  ];
  for (const [length, size, offset, text] of table) {
    using file = segmentFile(length);
    await assertRejects(() => Observer.open(schema, file.path, size, offset), SegmentError, text);
    await assertRejects(
      () => SegmentReader.open(schema, file.path, size, offset),
      SegmentError,
      text,
    );
    await assertRejects(
      () => Observer.open(schema, `${file.path}x`, 8, 0),
      SegmentError,
      "segmentsx",
    );
  }
  assertThrows(() => Observer.over(schema, new SharedArrayBuffer(4)), SegmentError, "needs 8");
  assertThrows(() => Schema.build({ a: "u8" as never }), SegmentError, "not a type");
  assertThrows(() => Schema.build({ b: "U8", 1: "U8" }), SegmentError, "letter");
  const fields = [{ name: "a", type: "u16", offset: 0 }, {
    name: "b",
    type: "U8",
    offset: 1,
  }] as const;
  assertThrows(() => new Schema(fields), SegmentError, "overlaps");
});

for (const type of ["u64", "U16", "f64", "F32"] as const) {
  Deno.test(`file mode writes the first update of a ${type} at once, and later ones together`, async () => {
    using file = segmentFile();
    const schema = Schema.build({ a: type });
    using observer = await Observer.open(schema, file.path, 8, 0, {
      mode: "file",
      flushInterval: 5,
    });
    using reader = await SegmentReader.open(schema, file.path, 8, 0);
    const registry = new Registry();
    registry.set("a", 1);
    registry.observer = observer;
    registry.set("a", 2);
    assertEquals(reader.values, { a: 1 });
    await until(() => reader.values.a === 2);
    let value = 2;
    for (
      const update of [() => registry.set("a", ++value), () => value = registry.increment("a")]
    ) {
      await until(async () => {
        await new Promise((resolve) => setTimeout(resolve, 20));
        update();
        return reader.values.a === value;
      });
    }
  });
}

for (
  const [mode, flags] of [["mapped", ["-A"]], ["file", ["--allow-read", "--allow-write"]]] as const
) {
  Deno.test(`${mode}: a reader gets what a worker set before it began to spin`, async () => {
    using file = segmentFile();
    await using worker = start(
      denoScript("tests/fixtures/spinner.ts", [file.path, "0", "set"], [...flags]),
    );
    assertEquals(await worker.line(), mode);
    using reader = await SegmentReader.open(Schema.build({ value: "u64" }), file.path, 8, 0);
    assertEquals(reader.values, { value: 3 });
  });
}

Deno.test("a second process never sees half an update across 2^32", async () => {
  for (const offset of [0, 4, 35]) {
    using file = segmentFile();
    await using worker = start(
      denoScript("tests/fixtures/spinner.ts", [file.path, `${offset}`, "cross"]),
    );
    await worker.line();
    using reader = await SegmentReader.open(Schema.build({ value: "u64" }), file.path, 8, offset);
    const seen = new Set();
    for (let reads = 0; reads < 300_000 || (seen.size < 2 && reads < 3e7); reads++) {
      seen.add(reader.values.value);
    }
    assertEquals([...seen].toSorted(), [2 ** 32 - 1, 2 ** 32]);
  }
});

Deno.test("another thread reads a shared buffer", async () => {
  const buffer = new SharedArrayBuffer(8);
  const thread = new Worker(import.meta.resolve("../fixtures/thread.ts"), { type: "module" });
  const done = new Promise((resolve) => thread.onmessage = resolve);
  thread.postMessage(buffer);
  await done;
  thread.terminate();
  assert(SegmentReader.over(Schema.build({ total: "u64" }), buffer).values.total === 1000);
});
