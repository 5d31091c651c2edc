import { assertEquals } from "@std/assert";
import { type FieldType, Observer, Registry, Schema, SegmentReader } from "../../metrics/mod.ts";
import { seeded } from "../support/random.ts";

const TYPES = [
  "U8",
  "S8",
  ...["u", "s", "U", "S"].flatMap((kind) => [16, 32, 64].map((bits) => kind + bits)),
  ...["f32", "F32", "f64", "F64"],
] as FieldType[];

const STEPS = [1, 1, 1, 1, -1, -1, -1, 0, 3, 100, -100, 1500, 2 ** 31 - 1, -(2 ** 31), 0.5];
const PLACES = [0, 127, 255, -128, 32_767, 65_535, 2 ** 31, 2 ** 32, -(2 ** 32), 0.1, 1e39, NaN];

/** What a field of this type holds for a value, when it held `before`. */
function nearest(type: FieldType, value: number, before: number): number {
  const bits = Number(type.slice(1));
  const clamp = (min: number, max: number, value: number) => Math.min(Math.max(value, min), max);
  if (/^f/i.test(type)) {
    return bits === 64 ? value : Math.fround(clamp(-3.4028235e38, 3.4028235e38, value));
  }
  if (Number.isNaN(value)) return before;
  const span = 2 ** (/^s/i.test(type) ? bits - 1 : bits);
  return clamp(/^s/i.test(type) ? -span : 0, span - 1, Math.trunc(value)) + 0;
}

Deno.test("a metric is a plain number, whatever field it moves to, and spares its neighbours", () => {
  const random = seeded(4);
  const registry = new Registry({ onError() {} });
  const metric = registry.metric("value");
  let value = 0;
  for (let round = 0; round < 1500; round++) {
    const type = TYPES[random(TYPES.length)]!;
    const schema = Schema.build({ value: type });
    const offset = [8, 8, 8, 12, 9][random(5)]!;
    const bytes = new Uint8Array(32).fill(0xaa).fill(0, offset, offset + schema.size);
    const around = () => bytes.filter((_, at) => at < offset || at >= offset + schema.size);
    using observer = Observer.over(schema, bytes.buffer, schema.size, offset);
    using reader = SegmentReader.over(schema, bytes.buffer, schema.size, offset);
    const isObserved = random(10) > 0;
    registry.observer = isObserved ? observer : undefined;
    let held = nearest(type, value, 0);
    for (let step = 0; step < 30; step++) {
      if (random(8) === 0) {
        metric.set(value = PLACES[random(PLACES.length)]! + random(3) - 1);
      } else {
        const amount = STEPS[random(STEPS.length)]!;
        assertEquals(metric.increment(amount), value += amount, type);
      }
      held = nearest(type, value, held);
      assertEquals(
        [metric.value, Number(reader.values.value)],
        [value, isObserved ? held : 0],
        type,
      );
    }
    assertEquals(around(), new Uint8Array(32 - schema.size).fill(0xaa), type);
  }
});

Deno.test("a copy of a metric holds nothing of its segment, which may be unmapped", () => {
  const registry = new Registry();
  using observer = Observer.over(Schema.build({ value: "f64" }), new ArrayBuffer(8));
  registry.observer = observer;
  assertEquals(Object.values(registry.metric("value")).filter((part) => Object(part) === part), []);
});
