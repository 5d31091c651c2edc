/** Keeps an async context, as `AsyncLocalStorage` sees it, to run the user's code in later. */

import { isDeno } from "./runtime.ts";

type Hooks = typeof import("node:async_hooks");
type Run = <Result, Arg>(action: (arg: Arg) => Result, arg?: Arg) => Result;

/** `run` enters the context of the code that made this. Browsers have none. */
export class AsyncContext {
  /** Node before 20.16 has its modules only by a dynamic import, which the web's door lacks. */
  static loadModule: ((name: string) => Promise<Hooks>) | undefined;
  run: Run = (action, arg) => action(arg!);

  constructor() {
    // deno-lint-ignore no-explicit-any
    const { Deno, process, Bun } = globalThis as any;
    const { getAsyncContext: get, setAsyncContext: set } = Deno?.[Deno.internal]?.core ?? {};
    const useResource = ({ AsyncResource }: Hooks) => {
      const kept = new AsyncResource("packbus");
      // Node 20 writes stores onto the running resource, so each run gets a layer of its own.
      this.run = (action, arg) =>
        (isDeno || Bun ? kept : Object.create(kept)).runInAsyncScope(action, undefined, arg);
    };
    if (get && set) {
      // Deno's AsyncResource does the same, at a tenth of the cost of a whole call.
      const kept = get();
      this.run = (action, arg) => {
        const outer = get();
        set(kept);
        try {
          return action(arg!);
        } finally {
          set(outer);
        }
      };
    } else if (process?.getBuiltinModule) {
      useResource(process.getBuiltinModule("node:async_hooks"));
    } else if (process?.versions?.node) {
      AsyncContext.loadModule?.("async_hooks").then(useResource, () => {});
    }
  }
}
