/** Starts Web Workers that fail, in a page, and leaves a promise of the errors in `outcome`. */

import { connect } from "../../rpc/mod.ts";

async function causeOf(source: string): Promise<string> {
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  const session = await connect(new Worker(source.startsWith("data:") ? source : url));
  return await session.call("work").then(String, (error) => error.cause.message);
}

const sources = ['onmessage = () => { throw new Error("out of cheese"); }', "data:no comma"];
Object.assign(globalThis, { outcome: Promise.all(sources.map(causeOf)).then(String) });
