import { assert, assertEquals, assertRejects } from "@std/assert";
import { Factory, PackError, PackStream, UnpackError, UnpackStream } from "../../codec/mod.ts";
import { fromHex } from "../support/hex.ts";
import { warmUp } from "../support/warm.ts";

warmUp();

Deno.test("values pass through both streams, with a factory's types", async () => {
  const factory = new Factory().registerType({
    type: 1,
    class: Set,
    recursive: true,
    pack: (set, packer) => packer.write([...set]),
    unpack: (unpacker) => new Set(unpacker.read() as unknown[]),
  });
  const values = [null, new Set([1]), { a: 1 }];
  const stream = ReadableStream.from(values).pipeThrough(new PackStream({ factory }))
    .pipeThrough(new UnpackStream({ factory }));
  assertEquals(await Array.fromAsync(stream), values);
  const refused = ReadableStream.from(values).pipeThrough(new PackStream());
  await assertRejects(() => Array.fromAsync(refused), PackError, "Set");
});

Deno.test("every value before a fault is delivered", async () => {
  for (const [hex, text] of [["0102c1", "0xc1"], ["01029201", "offset 4: the data is truncated"]]) {
    const seen: unknown[] = [];
    const stream = ReadableStream.from([fromHex(hex!)]).pipeThrough(new UnpackStream());
    await assertRejects(
      async () => {
        for await (const value of stream) seen.push(value);
      },
      UnpackError,
      text,
    );
    assertEquals(seen, [1, 2]);
  }
});

Deno.test("a slow reader holds back the source, and leaving cancels it", async () => {
  let pulled = 0;
  const cancelled = Promise.withResolvers<void>();
  const source = new ReadableStream({
    pull: (controller) => controller.enqueue(pulled++),
    cancel: () => cancelled.resolve(),
  });
  for await (const value of source.pipeThrough(new PackStream()).pipeThrough(new UnpackStream())) {
    assert(pulled - (value as number) < 8);
    if (value === 50) break;
  }
  await cancelled.promise;
});
