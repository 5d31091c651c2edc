/** Keeps an async context, as `AsyncLocalStorage` sees it, to run the user's code in later. */

import { isDeno, isWorkerd } from "./runtime.ts";

type Hooks = typeof import("node:async_hooks");
type Run = <Result, Arg>(action: (arg: Arg) => Result, arg?: Arg) => Result;

interface DenoCore {
  getAsyncContext(): unknown;
  setAsyncContext(context: unknown): void;
}

/** Deno's AsyncResource does the same, at a tenth of the cost of a whole call. */
function keepOnDeno({ getAsyncContext, setAsyncContext }: DenoCore): Run {
  const kept = getAsyncContext();
  return (action, arg) => {
    const outer = getAsyncContext();
    setAsyncContext(kept);
    try {
      return action(arg!);
    } finally {
      setAsyncContext(outer);
    }
  };
}

function keepInResource({ AsyncResource }: Hooks): Run {
  const kept = new AsyncResource("packbus");
  if (isDeno || "Bun" in globalThis) {
    return (action, arg) => kept.runInAsyncScope(action, undefined, arg!);
  }
  // Node 20 writes stores onto the running resource, so each run gets a layer of its own.
  return (action, arg) => Object.create(kept).runInAsyncScope(action, undefined, arg);
}

/** `run` enters the context of the code that made this. Browsers have none. */
export class AsyncContext {
  /** Node before 20.16 has its modules only by a dynamic import, which the web's door lacks. */
  static loadModule: ((name: string) => Promise<Hooks>) | undefined;
  run: Run = (action, arg) => action(arg!);

  constructor() {
    // workerd ties a context to the request that made it, and a server outlives that request.
    if (isWorkerd) return;
    // deno-lint-ignore no-explicit-any
    const { Deno, process } = globalThis as any;
    const core = Deno?.[Deno.internal]?.core;
    if (core?.getAsyncContext && core.setAsyncContext) {
      this.run = keepOnDeno(core);
    } else if (process?.getBuiltinModule) {
      this.run = keepInResource(process.getBuiltinModule("node:async_hooks"));
    } else if (process?.versions?.node) {
      AsyncContext.loadModule?.("async_hooks").then((hooks) => {
        this.run = keepInResource(hooks);
      }).catch(() => {});
    }
  }
}
