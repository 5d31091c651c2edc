// deno-lint-ignore no-import-prefix
import * as fc from "npm:fast-check@5.0.1";

fc.configureGlobal({ seed: 20_261_220, numRuns: 300 });

export { fc };
