/** The bus's door for metrics: what it needs beyond the public names of mod.ts. */

export { handleOf } from "./core/references/proxy.ts";
