/** Keeps a target's events until its link is ready for them. */

type Handler = (type: string, ...args: unknown[]) => void;
type Method = (type: string, listener: (...args: unknown[]) => void) => void;

export class EventBuffer {
  readonly #stops: (() => void)[];
  #events: Parameters<Handler>[] = [];
  #handler: Handler | undefined = undefined;

  /** `source` is an `EventTarget` or else one of Node's emitters. `atOnce` is never delayed. */
  constructor(source: object, types: readonly string[], atOnce?: Handler) {
    const methods = source as Record<string, Method>;
    const isWeb = "addEventListener" in source;
    this.#stops = types.map((type) => {
      const listener = (...args: unknown[]) => {
        atOnce?.(type, ...args);
        if (this.#handler) this.#handler(type, ...args);
        else this.#events.push([type, ...args]);
      };
      methods[isWeb ? "addEventListener" : "on"]!(type, listener);
      return () => methods[isWeb ? "removeEventListener" : "off"]!(type, listener);
    });
  }

  get isEmpty(): boolean {
    return this.#events.length === 0;
  }

  /** Gives `handler` what was kept, once the caller has returned, and then each new event. */
  start(handler: Handler): void {
    queueMicrotask(() => {
      for (const event of this.#events) handler(...event);
      this.#events = [];
      this.#handler = handler;
    });
  }

  stop(): void {
    this.#events.length = 0;
    for (const stop of this.#stops) stop();
  }
}
