/** The storm's calls of several messages. Each gives its id back only if all its items came, in order. */

import { pipeline, type Remote, withOptions } from "../../bus/mod.ts";
import type { Service } from "./server.ts";

const ITEMS = Array.from({ length: 40 }, (_, index) => index);

export async function streamOrPipeline(service: Remote<Service>, id: number, kind: number) {
  const items: number[] = [];
  const verdict = (got: number[], length = ITEMS.length) =>
    `${got}` === `${ITEMS.slice(0, length)}` ? id : -1;
  switch (kind) {
    case 0:
      return verdict(await Array.fromAsync(await service.download(id, ITEMS.length)));
    case 1:
      return verdict(await service.upload(id, ReadableStream.from(ITEMS)));
    case 2: {
      const sink = new WritableStream<number>({ write: (item) => void items.push(item) });
      await service.fill(id, ITEMS.length, sink);
      return verdict(items);
    }
    case 3:
      for await (const item of withOptions(service, { readAhead: 16 }).range(id, 1000)) {
        if (items.push(item) === 5) break;
      }
      return verdict(items, 5);
    case 4: {
      using token = pipeline(service.token(id));
      return await token.read();
    }
    default:
      return await service.same(service.later(id) as unknown as number);
  }
}
